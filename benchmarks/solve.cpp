// Times one solve, for b = 1, with whatever the options say, and prints the figures as JSON.
//
//   -problem NAME -n SIDE [-shuffle]   faces, or one of problems.hpp, meshes.hpp or edges.hpp
//   -latency SECONDS                   slow every reduction down
//   -message_latency SECONDS           and every exchange
//   -solves K                          report the fastest after the first, and the last's counts
//   -new_values FACTOR                 stiffen one end of a mesh before each later solve
//   -renew                             afterwards, time a set-up for new values
//   -columns K                         solve for K right-hand sides with KSPMatSolve
//   -boxes K                           give each of K³ ranks a box of the grid, and not a slab
//   -warm SIDE                         first solve the same problem at this size, with another KSP
//   -describe                          afterwards, and so untimed, print what -ksp_view would
//   -save FILE                         only assemble the matrix, and write it
//   -load FILE                         read that in place of assembling it
//   -events                            report the time in the plugin's events
#include <petscdevice.h>
#include <sys/resource.h>

#include <algorithm>
#include <array>
#include <sstream>
#include <stdexcept>

#include "benchmarks/faces.hpp"
#include "benchmarks/network.hpp"
#include "include/sstepcg.h"

namespace sstepcg {
namespace {

using namespace problems;

std::string option(const char* name, const char* fallback = "") {
  std::array<char, PETSC_MAX_PATH_LEN> text{};
  PetscBool given = PETSC_FALSE;
  check(PetscOptionsGetString(nullptr, nullptr, name, text.data(), text.size(), &given));
  return !given ? fallback : text[0] ? text.data() : "1";
}

OwnedMat make_matrix(Index side) {
  const std::string name = option("-problem", "poisson");
  if (const std::optional<Mesh> mesh = named_mesh(name, side)) return assemble(*mesh);
  if (const std::optional<EdgeGrid> grid = named_edges(name, side))
    return assemble(curl_curl(*grid));
  if (const FaceGrid grid{side}; name == "faces")
    return assemble({grid.faces(), [&](Index face) { return grid.grad_div(face); }});
  const Rule rule = name == "dg" ? discontinuous_elements({{side / 3, side / 3, side / 3}})
                                 : diffusion(named_grid(name, side));
  if (const int boxes = std::stoi(option("-boxes", "0")))
    return assemble(in_boxes(rule, side, boxes));
  return assemble(option("-shuffle").empty() ? rule : shuffled(rule, size_of(PETSC_COMM_WORLD)));
}

Owned<PetscViewer, PetscViewerDestroy> binary_file(const std::string& path, PetscFileMode mode) {
  Owned<PetscViewer, PetscViewerDestroy> file;
  check(PetscViewerBinaryOpen(PETSC_COMM_WORLD, path.c_str(), mode, file.out()));
  return file;
}

OwnedMat load_matrix(const std::string& path, Index side) {
  const std::optional<Mesh> mesh = named_mesh(option("-problem"), side);
  OwnedMat matrix;
  check(MatCreate(PETSC_COMM_WORLD, matrix.out()));
  if (mesh) check(MatSetBlockSize(matrix, mesh->components));
  check(MatSetFromOptions(matrix));
  check(MatLoad(matrix, binary_file(path, FILE_MODE_READ)));
  if (mesh) describe_nodes(*mesh, matrix);
  return matrix;
}

/// The stiffness grows steadily along x, by the factor at the far end.
void stiffen(Mat matrix, Real factor) {
  std::optional<Mesh> mesh = named_mesh(option("-problem"), std::stoi(option("-n", "32")));
  if (!mesh) throw std::invalid_argument("-new_values needs a mesh");
  mesh->stiffness = [factor, before = *mesh](const Place& at) {
    return (before.stiffness ? before.stiffness(at) : 1) *
           std::pow(factor, at[0] / before.lengths[0]);
  };
  check(MatCopy(assemble(*mesh), matrix, SAME_NONZERO_PATTERN));
}

/// Waits for a GPU too.
void synchronise() {
#if PETSC_VERSION_GE(3, 20, 0)
  PetscDeviceContext context = nullptr;
  if (PetscDeviceInitialized(PETSC_DEVICE_CUDA))
    check(PetscDeviceContextGetCurrentContext(&context));
  if (context) check(PetscDeviceContextSynchronize(context));
#endif
  check_mpi(MPI_Barrier(PETSC_COMM_WORLD));
}

template <class Work>
double seconds_of(Work work) {
  synchronise();
  const double start = MPI_Wtime();
  check(work());
  synchronise();
  return MPI_Wtime() - start;
}

/// The matrix ends as it was. The first new values may cost more, and are not timed.
double seconds_to_renew(KSP ksp, Mat matrix) {
  double seconds = 0;
  for (const Real factor : {2.0, 0.5}) {
    check(MatScale(matrix, factor));
    seconds = seconds_of([&] { return PCSetUp(ksp->pc); });
  }
  return seconds;
}

void report_events(std::ostream& json) {
  for (const char* name : {"SStepProduct", "MatMult", "PCApply", "SStepDots", "SStepUpdate",
                           "SStepReduce", "SStepScalar"}) {
    PetscLogEvent event = 0;
    PetscEventPerfInfo info{};
    check(PetscLogEventGetId(name, &event));
    check(PetscLogEventGetPerfInfo(PETSC_DETERMINE, event, &info));
    json << ", \"" << name << "\": " << info.time;
  }
}

/// Those of the busiest rank.
void report_counts(std::ostream& json, const network::Counts& counts) {
  for (const auto& [name, count] : {std::pair("reductions", counts.reductions),
                                    {"exchanges", counts.exchanges},
                                    {"messages", counts.messages},
                                    {"bytes", counts.bytes}}) {
    json << ", \"" << name << "\": "
         << static_cast<long>(reduce_all(PETSC_COMM_WORLD, static_cast<double>(count), MPI_MAX));
  }
}

/// Each column has the vector's entries, times other random factors.
OwnedMat in_columns(Vec vector, Index columns) {
  OwnedMat dense;
  check(MatCreateDense(PETSC_COMM_WORLD, local_size(vector), PETSC_DECIDE, PETSC_DETERMINE, columns,
                       nullptr, dense.out()));
  check(MatAssemblyBegin(dense, MAT_FINAL_ASSEMBLY));
  check(MatAssemblyEnd(dense, MAT_FINAL_ASSEMBLY));
  if (columns == 0) return dense;
  check(MatSetRandom(dense, nullptr));
  check(MatDiagonalScale(dense, vector, nullptr));
  return dense;
}

double peak_megabytes() {
  rusage usage{};
  getrusage(RUSAGE_SELF, &usage);
  return reduce_all(PETSC_COMM_WORLD, static_cast<double>(usage.ru_maxrss) / 1024, MPI_MAX);
}

/// As PCHYPRESetDiscreteGradient() does, which a PETSc with no hypre lacks.
void describe_edges(PC pc, const EdgeGrid& grid, Mat matrix) {
  EdgeGeometry geometry = geometry_of(grid, matrix);
  if (auto* set = composed<PetscErrorCode(PC, Mat)>(pc, "PCHYPRESetDiscreteGradient_C"))
    check(set(pc, geometry.gradient));
  check(PCSetCoordinates(pc, grid.axes, length(geometry.coordinates) / grid.axes,
                         geometry.coordinates.data()));
}

/// There are as many edges as faces, on the same ranks.
void describe_faces(PC pc, const FaceGrid& grid, Mat matrix) {
  PetscInt rows = 0;
  check(MatGetLocalSize(matrix, &rows, nullptr));
  const OwnedMat curl = map_to_edges(matrix, rows, [&](Index face) { return grid.edges_of(face); });
  if (auto* set = composed<PetscErrorCode(PC, Mat)>(pc, "PCHYPRESetDiscreteCurl_C"))
    check(set(pc, curl));
  describe_edges(pc, grid.edges(), matrix);
}

Owned<KSP, KSPDestroy> make_solver(Mat matrix, Index side) {
  check(MatSetOption(matrix, MAT_SPD, PETSC_TRUE));
  Owned<KSP, KSPDestroy> ksp;
  check(KSPCreate(PETSC_COMM_WORLD, ksp.out()));
  check(KSPSetOperators(ksp, matrix, matrix));
  check(KSPSetNormType(ksp, KSP_NORM_UNPRECONDITIONED));
  check(KSPSetTolerances(ksp, 1e-6, PETSC_DEFAULT, PETSC_DEFAULT, 30000));
  check(KSPSetFromOptions(ksp));
  if (const auto grid = named_edges(option("-problem"), side))
    describe_edges(static_cast<KSP>(ksp)->pc, *grid, matrix);
  if (option("-problem") == "faces") describe_faces(static_cast<KSP>(ksp)->pc, {side}, matrix);
  return ksp;
}

/// A GPU loads each kernel, and its libraries start, when they are first used.
void warm_up(Index side) {
  const OwnedMat matrix = make_matrix(side);
  const OwnedVec b = make_vector(matrix, [](Index /*row*/) { return 1; });
  check(KSPSolve(make_solver(matrix, side), b, b));
}

void run() {
  if (!option("-events").empty()) check(PetscLogDefaultBegin());
  const Index side = std::stoi(option("-n", "32"));
  const OwnedMat matrix =
      option("-load").empty() ? make_matrix(side) : load_matrix(option("-load"), side);
  if (!option("-save").empty())
    return check(MatView(matrix, binary_file(option("-save"), FILE_MODE_WRITE)));
  const OwnedVec b = make_vector(matrix, [](Index /*row*/) { return 1; });
  const OwnedVec x = make_vector(matrix, [](Index /*row*/) { return 0; });
  if (!option("-warm").empty()) {
    warm_up(std::stoi(option("-warm")));
    // A device matrix goes up at its first product.
    check(MatMult(matrix, b, x));
  }
  const Owned<KSP, KSPDestroy> ksp = make_solver(matrix, side);

  const double megabytes_before = peak_megabytes();
  // The set-up must meet the slow network too, since it plans for the one that it finds.
  network::set_latency(std::stod(option("-latency", "0")),
                       std::stod(option("-message_latency", "0")));
  const double setup = seconds_of([&] { return KSPSetUp(ksp); });
  std::vector<double> solves(std::stoi(option("-solves", "1")));
  const Index columns = std::stoi(option("-columns", "0"));
  const OwnedMat all_b = in_columns(b, columns);
  const OwnedMat all_x = in_columns(x, columns);
  network::Counts counts;
  for (double& seconds : solves) {
    const Real growth = std::pow(std::stod(option("-new_values", "1")), &seconds - solves.data());
    if (growth != 1) stiffen(matrix, growth);
    network::take_counts();
    seconds = seconds_of(
        [&] { return columns > 0 ? KSPMatSolve(ksp, all_b, all_x) : KSPSolve(ksp, b, x); });
    counts = network::take_counts();
  }
  network::set_latency(0);
  if (columns > 0) {
    check(MatGetColumnVector(all_b, b, columns - 1));
    check(MatGetColumnVector(all_x, x, columns - 1));
  }

  PetscInt rows = 0;
  check(VecGetSize(b, &rows));
  PetscInt steps = 0;
  KSPConvergedReason reason = KSP_CONVERGED_ITERATING;
  check(KSPGetIterationNumber(ksp, &steps));
  check(KSPGetConvergedReason(ksp, &reason));
  std::ostringstream json;
  json << "{\"reason\": " << reason << ", \"steps\": " << steps << ", \"setup\": " << setup
       << ", \"solve\": "
       << *std::min_element(solves.begin() + (solves.size() > 1 ? 1 : 0), solves.end())
       << ", \"total\": " << setup + solves[0] << ", \"megabytes\": " << peak_megabytes()
       << ", \"added_megabytes\": " << peak_megabytes() - megabytes_before << ", \"rows\": " << rows
       << ", \"ranks\": " << size_of(PETSC_COMM_WORLD);
  report_counts(json, counts);
  if (!option("-describe").empty()) check(KSPView(ksp, PETSC_VIEWER_STDOUT_WORLD));
  if (!option("-renew").empty()) json << ", \"new_values\": " << seconds_to_renew(ksp, matrix);
  if (!option("-events").empty()) report_events(json);
  json << ", \"residual\": " << std::fmin(relative_residual(matrix, b, x), 1e300) << "}";
  check(PetscPrintf(PETSC_COMM_WORLD, "%s\n", json.str().c_str()));
}

}  // namespace
}  // namespace sstepcg

int main(int argc, char** argv) {
  PetscCall(PetscInitialize(&argc, &argv, nullptr, nullptr));
#ifdef SSTEPCG_SIMULATED
  PetscCall(SStepCGRegisterAll());
#endif
  PetscCall(sstepcg::guarded(sstepcg::run));
  return PetscFinalize();
}
