#include "benchmarks/network.hpp"

#include <mpi.h>

#include <map>

namespace {

long started = 0;
double latency = 0;
std::map<MPI_Request, double> arrivals;

void wait_until(double time) {
  while (PMPI_Wtime() < time) {
  }
}

}  // namespace

long sstepcg::network::reductions() { return started; }
void sstepcg::network::set_latency(double seconds) { latency = seconds; }

int MPI_Allreduce(const void* sendbuf, void* recvbuf, int count, MPI_Datatype datatype, MPI_Op op,
                  MPI_Comm comm) {
  ++started;
  const int status = PMPI_Allreduce(sendbuf, recvbuf, count, datatype, op, comm);
  if (latency > 0) wait_until(PMPI_Wtime() + latency);
  return status;
}

int MPI_Iallreduce(const void* sendbuf, void* recvbuf, int count, MPI_Datatype datatype, MPI_Op op,
                   MPI_Comm comm, MPI_Request* request) {
  ++started;
  const int status = PMPI_Iallreduce(sendbuf, recvbuf, count, datatype, op, comm, request);
  if (latency > 0) arrivals[*request] = PMPI_Wtime() + latency;
  return status;
}

int MPI_Wait(MPI_Request* request, MPI_Status* status) {
  const auto arrival = arrivals.extract(*request);
  const int result = PMPI_Wait(request, status);
  if (arrival) wait_until(arrival.mapped());
  return result;
}
