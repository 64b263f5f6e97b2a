// Brings a matrix's ghosts from the ranks that own them.
#pragma once

#include "kernels/parallel/split_matrix.hpp"

namespace sstepcg {

/// So many numbers in a row, as one item of a message.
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

template <class T>
MPI_Datatype mpi_type() {
  if constexpr (std::is_integral_v<T>) return MPIU_INT;
  if constexpr (std::is_same_v<T, Real>) return MPIU_REAL;
  return MPIU_SCALAR;
}

/// Message k goes to, or comes from, ranks[k], and holds items[start[k]] to items[start[k + 1] −
/// 1].
struct Routes {
  std::vector<int> ranks;
  std::vector<Index> start = {0};
  std::vector<Index> items;
};

class Halo {
 public:
  /// Collective.
  explicit Halo(const SplitMatrix& matrix) : Halo(matrix.column_layout(), matrix.ghost_columns()) {}
  Halo(PetscLayout layout, const std::vector<Index>& ghost_columns);

  MPI_Comm comm() const { return static_cast<PetscLayout>(layout_)->comm; }
  /// Null on one rank. Otherwise even an idle rank must call each exchange, in the same order:
  /// PETSc draws a message tag at the first, and ranks that disagree on tags hang.
  PetscSF graph() const { return graph_; }
  Index ghosts() const { return static_cast<Index>(owners_.items.size()); }
  /// Its items are ghosts.
  const Routes& owners() const { return owners_; }
  /// Its items are entries of this rank.
  const Routes& readers() const { return readers_; }
  const std::vector<Index>& shared_rows() const { return readers_.items; }
  bool is_idle() const { return ghosts() == 0 && shared_rows().empty(); }

  /// The ghosts of a host array with `width` numbers to an entry.
  template <class T>
  void fetch(const T* owned, T* ghosts, int width = 1) const {
    if (!graph_) {
      for (const std::ptrdiff_t row : shared_rows())
        ghosts = std::copy_n(owned + row * width, width, ghosts);
      return;
    }
    const Unit unit(mpi_type<T>(), width);
    check(PetscSFBcastWithMemTypeBegin(graph_, unit, PETSC_MEMTYPE_HOST, owned, PETSC_MEMTYPE_HOST,
                                       ghosts, MPI_REPLACE));
    check(PetscSFBcastEnd(graph_, unit, owned, ghosts, MPI_REPLACE));
  }

  template <class T>
  std::vector<T> fetch(const T* owned) const {
    std::vector<T> fetched(ghosts());
    fetch(owned, fetched.data());
    return fetched;
  }

  /// Puts the ghosts after the rank's own entries.
  template <class T>
  void extend(HostArray<T>& array, int width = 1) const {
    const std::size_t own = static_cast<std::size_t>(static_cast<PetscLayout>(layout_)->n) * width;
    array.resize(own + static_cast<std::size_t>(ghosts()) * width);
    fetch(array.data(), array.data() + own, width);
  }

  /// Adds the ghosts of such an array to their owners' entries, in a fixed order.
  void add_to_owners(HostArray<Scalar>& array, int width) const;

 private:
  OwnedLayout layout_;
  OwnedSF graph_;
  Routes owners_;
  Routes readers_;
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
      check_mpi(MPI_Isend(array + start[k] * width, count(start, k, width), mpi_type<T>(), ranks[k],
                          tag_, comm_, &requests_.emplace_back()));
    }
  }

  template <class T>
  void receive(const std::vector<int>& ranks, const std::vector<Index>& start, T* array,
               std::ptrdiff_t width = 1) {
    for (int k = 0; k < length(ranks); ++k) {
      check_mpi(MPI_Irecv(array + start[k] * width, count(start, k, width), mpi_type<T>(), ranks[k],
                          tag_, comm_, &requests_.emplace_back()));
    }
  }

  template <class T>
  void send_whole(int rank, const std::vector<T>& array) {
    send({rank}, {0, static_cast<Index>(array.size())}, array.data());
  }

  /// The array takes the size of the rank's next message, which must have been sent.
  template <class T>
  void receive_whole(int rank, std::vector<T>& array) {
    MPI_Status status;
    int size = 0;
    check_mpi(MPI_Probe(rank, tag_, comm_, &status));
    check_mpi(MPI_Get_count(&status, mpi_type<T>(), &size));
    array.resize(size);
    receive({rank}, {0, size}, array.data());
  }

  void wait();

 private:
  static int count(const std::vector<Index>& start, int k, std::ptrdiff_t width);

  MPI_Comm comm_ = MPI_COMM_NULL;
  PetscMPIInt tag_ = 0;
  std::vector<MPI_Request> requests_;
};

}  // namespace sstepcg
