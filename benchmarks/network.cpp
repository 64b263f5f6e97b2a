#include "benchmarks/network.hpp"

#include <mpi.h>

#include <map>
#include <optional>
#include <utility>

namespace {

sstepcg::network::Counts counts;
double reduction_latency = 0;
double exchange_latency = 0;
std::map<MPI_Request, double> reductions_due;
std::optional<double> exchange_due;
/// The bytes of each persistent send.
std::map<MPI_Request, long> standing_sends;

void wait_until(double time) {
  while (PMPI_Wtime() < time) {
  }
}

long bytes_of(int count, MPI_Datatype type) {
  int size = 0;
  PMPI_Type_size(type, &size);
  return long{count} * size;
}

void begin_exchange() { exchange_due = PMPI_Wtime() + exchange_latency; }

int end_exchange(int status) {
  if (!exchange_due) return status;
  ++counts.exchanges;
  counts.hidden_exchanges += reductions_due.empty() ? 0 : 1;
  wait_until(*exchange_due);
  exchange_due.reset();
  return status;
}

void send(long bytes) {
  ++counts.messages;
  counts.bytes += bytes;
  begin_exchange();
}

void start(MPI_Request request) {
  const auto standing = standing_sends.find(request);
  if (standing == standing_sends.end()) return begin_exchange();
  send(standing->second);
}

int as_one_exchange(int status) {
  begin_exchange();
  return end_exchange(status);
}

}  // namespace

sstepcg::network::Counts sstepcg::network::take_counts() { return std::exchange(counts, {}); }

void sstepcg::network::set_latency(double of_reductions, double of_exchanges) {
  reduction_latency = of_reductions;
  exchange_latency = of_exchanges;
}

// SimGrid prices the messages itself, and would charge for reading the clock.
#ifndef SSTEPCG_SIMULATED

int MPI_Allreduce(const void* sendbuf, void* recvbuf, int count, MPI_Datatype datatype, MPI_Op op,
                  MPI_Comm comm) {
  ++counts.reductions;
  const int status = PMPI_Allreduce(sendbuf, recvbuf, count, datatype, op, comm);
  if (reduction_latency > 0) wait_until(PMPI_Wtime() + reduction_latency);
  return status;
}

int MPI_Iallreduce(const void* sendbuf, void* recvbuf, int count, MPI_Datatype datatype, MPI_Op op,
                   MPI_Comm comm, MPI_Request* request) {
  ++counts.reductions;
  const int status = PMPI_Iallreduce(sendbuf, recvbuf, count, datatype, op, comm, request);
  reductions_due[*request] = PMPI_Wtime() + reduction_latency;
  return status;
}

int MPI_Wait(MPI_Request* request, MPI_Status* status) {
  const auto due = reductions_due.extract(*request);
  const int result = PMPI_Wait(request, status);
  if (due) wait_until(due.mapped());
  return result;
}

int MPI_Isend(const void* buf, int count, MPI_Datatype datatype, int dest, int tag, MPI_Comm comm,
              MPI_Request* request) {
  send(bytes_of(count, datatype));
  return PMPI_Isend(buf, count, datatype, dest, tag, comm, request);
}

int MPI_Irecv(void* buf, int count, MPI_Datatype datatype, int source, int tag, MPI_Comm comm,
              MPI_Request* request) {
  begin_exchange();
  return PMPI_Irecv(buf, count, datatype, source, tag, comm, request);
}

int MPI_Send_init(const void* buf, int count, MPI_Datatype datatype, int dest, int tag,
                  MPI_Comm comm, MPI_Request* request) {
  const int status = PMPI_Send_init(buf, count, datatype, dest, tag, comm, request);
  standing_sends[*request] = bytes_of(count, datatype);
  return status;
}

int MPI_Request_free(MPI_Request* request) {
  standing_sends.erase(*request);
  return PMPI_Request_free(request);
}

int MPI_Start(MPI_Request* request) {
  start(*request);
  return PMPI_Start(request);
}

int MPI_Startall(int count, MPI_Request array_of_requests[]) {
  for (int k = 0; k < count; ++k) start(array_of_requests[k]);
  return PMPI_Startall(count, array_of_requests);
}

int MPI_Waitall(int count, MPI_Request array_of_requests[], MPI_Status* array_of_statuses) {
  const int status = PMPI_Waitall(count, array_of_requests, array_of_statuses);
  return count > 0 ? end_exchange(status) : status;
}

int MPI_Barrier(MPI_Comm comm) { return PMPI_Barrier(comm); }

int MPI_Bcast(void* buffer, int count, MPI_Datatype datatype, int root, MPI_Comm comm) {
  return as_one_exchange(PMPI_Bcast(buffer, count, datatype, root, comm));
}

int MPI_Allgather(const void* sendbuf, int sendcount, MPI_Datatype sendtype, void* recvbuf,
                  int recvcount, MPI_Datatype recvtype, MPI_Comm comm) {
  return as_one_exchange(
      PMPI_Allgather(sendbuf, sendcount, sendtype, recvbuf, recvcount, recvtype, comm));
}

int MPI_Allgatherv(const void* sendbuf, int sendcount, MPI_Datatype sendtype, void* recvbuf,
                   const int recvcounts[], const int displs[], MPI_Datatype recvtype,
                   MPI_Comm comm) {
  return as_one_exchange(
      PMPI_Allgatherv(sendbuf, sendcount, sendtype, recvbuf, recvcounts, displs, recvtype, comm));
}

#endif
