// Brings a matrix's ghosts from the ranks that own them.
#pragma once

#include "kernels/distributed/split_matrix.hpp"

namespace sstepcg {

/// An MPI datatype for several consecutive numbers, sent as one item of a message.
class Unit {
 public:
  Unit(MPI_Datatype number, int count);
  Unit(const Unit&) = delete;
  Unit& operator=(const Unit&) = delete;
  ~Unit();
  operator MPI_Datatype() const { return type_; }

 private:
  MPI_Datatype type_;
  bool is_own_;
};

/// Message k goes to, or comes from, ranks[k], and holds items[start[k]] to items[start[k + 1] −
/// 1].
struct Routes {
  std::vector<int> ranks;
  std::vector<Index> start = {0};
  std::vector<Index> items;
};

/// Point-to-point messages along routes, with a tag of their own. Every rank must make one.
class Messages {
 public:
  explicit Messages(MPI_Comm comm);
  Messages(const Messages&) = delete;
  Messages& operator=(const Messages&) = delete;
  ~Messages() { static_cast<void>(PetscCommDestroy(&comm_)); }

  /// Message k covers start[k] to start[k + 1] of the array, in units of `width` numbers.
  template <class T>
  void send(const std::vector<int>& ranks, const std::vector<Index>& start, const T* array,
            std::ptrdiff_t width = 1) {
    for (int k = 0; k < length(ranks); ++k) {
      check_mpi(MPI_Isend(array + start[k] * width, bytes(start, k, width * sizeof(T)), MPI_BYTE,
                          ranks[k], tag_, comm_, &requests_.emplace_back()));
    }
  }

  template <class T>
  void receive(const std::vector<int>& ranks, const std::vector<Index>& start, T* array,
               std::ptrdiff_t width = 1) {
    for (int k = 0; k < length(ranks); ++k) {
      check_mpi(MPI_Irecv(array + start[k] * width, bytes(start, k, width * sizeof(T)), MPI_BYTE,
                          ranks[k], tag_, comm_, &requests_.emplace_back()));
    }
  }

  template <class Vector>
  void send_whole(int rank, const Vector& array) {
    send({rank}, {0, static_cast<Index>(array.size())}, array.data());
  }

  /// The array takes the size of the rank's next message, which must have been sent.
  template <class Vector>
  void receive_whole(int rank, Vector& array) {
    MPI_Status status;
    int size = 0;
    check_mpi(MPI_Probe(rank, tag_, comm_, &status));
    check_mpi(MPI_Get_count(&status, MPI_BYTE, &size));
    array.resize(size / sizeof(array[0]));
    receive({rank}, {0, length(array)}, array.data());
  }

  void wait();

  static int bytes(const std::vector<Index>& start, int k, std::size_t of_item);

 private:
  MPI_Comm comm_ = MPI_COMM_NULL;
  PetscMPIInt tag_ = 0;
  std::vector<MPI_Request> requests_;
};

class Halo {
 public:
  /// Collective.
  explicit Halo(const SplitMatrix& matrix) : Halo(matrix.column_layout(), matrix.ghost_columns()) {}
  Halo(PetscLayout layout, const std::vector<Index>& ghost_columns);

  MPI_Comm comm() const { return static_cast<PetscLayout>(layout_)->comm; }
  /// Null on one rank. Otherwise even an idle rank must use it when the others do:
  /// PETSc draws a message tag at the first, and ranks that disagree on tags hang.
  PetscSF graph() const { return graph_; }
  /// For the messages of an Exchange, on the graph's communicator.
  int tag() const { return tag_; }
  Index ghosts() const { return static_cast<Index>(owners_.items.size()); }
  /// Where the ghosts come from. The items are ghosts.
  const Routes& owners() const { return owners_; }
  /// Which ranks read this rank's entries. The items are those entries.
  const Routes& readers() const { return readers_; }
  const std::vector<Index>& shared_rows() const { return readers_.items; }
  bool is_idle() const { return ghosts() == 0 && shared_rows().empty(); }

  /// Given the entries of shared_rows(), each `width` wide, returns those of the ghosts. The
  /// set-up's messages all go through the host.
  template <class T>
  Array<T> exchange(const Array<T>& shared, int width = 1) const {
    Array<T> arrived(owners_.items.size() * width);
    Messages messages(comm());
    messages.receive(owners_.ranks, owners_.start, arrived.data(), width);
    messages.send(readers_.ranks, readers_.start, shared.data(), width);
    messages.wait();
    Array<T> in_order(arrived.size());
    Executor().scatter(std::move(arrived), in_order.data(), owners_.items, width);
    return in_order;
  }

  /// The reverse: given entries for the items of owners(), returns those for shared_rows().
  template <class T>
  Array<T> send_to_owners(const Array<T>& outgoing, int width = 1) const {
    Array<T> incoming(shared_rows().size() * width);
    Messages messages(comm());
    messages.receive(readers_.ranks, readers_.start, incoming.data(), width);
    messages.send(owners_.ranks, owners_.start, outgoing.data(), width);
    messages.wait();
    return incoming;
  }

  /// The ghosts of an array, on the host.
  template <class T>
  Array<T> fetch(const Array<T>& owned, int width = 1) const {
    return exchange(Executor::of(owned).gather(owned.data(), shared_rows(), width), width);
  }

  /// Puts the ghosts after the rank's own entries.
  template <class T>
  void extend(Array<T>& array, int width = 1) const {
    const std::size_t own = static_cast<std::size_t>(static_cast<PetscLayout>(layout_)->n) * width;
    const Array<T> fetched = fetch(array, width);
    const Executor executor = Executor::of(array);
    executor.resize(array, own + fetched.size());
    executor.copy(array.data() + own, fetched.data(), {}, fetched.size());
  }

  /// Adds the ghosts of such an array to their owners' entries, in a fixed order.
  template <class T>
  void add_to_owners(Array<T>& array, int width) const {
    const Executor executor = Executor::of(array);
    std::vector<Index> ghosts = owners_.items;
    for (Index& ghost : ghosts) ghost += static_cast<PetscLayout>(layout_)->n;
    const Array<T> incoming = send_to_owners(executor.gather(array.data(), ghosts, width), width);
    std::vector<Index> rows = shared_rows();
    sort_unique(rows);
    Array<T> sums = executor.gather(array.data(), rows, width);
    auto term = incoming.begin();
    for (const Index row : shared_rows()) {
      T* sum = &sums[static_cast<std::size_t>(place_in(rows, row)) * width];
      for (int c = 0; c < width; ++c) sum[c] += *term++;
    }
    executor.scatter(std::move(sums), array.data(), rows, width);
  }

 private:
  OwnedLayout layout_;
  OwnedSF graph_;
  PetscMPIInt tag_ = 0;
  Routes owners_;
  Routes readers_;
};

}  // namespace sstepcg
