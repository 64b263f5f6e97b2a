// The adaptation against the same solver without it.
#include "tests/support/columns.hpp"
#include "tests/support/hard_systems.hpp"
#include "tests/support/multigrid.hpp"

namespace sstepcg::testing {
namespace {

const std::string tolerances = "-ksp_rtol 1e-6 -ksp_divtol 1e20 -ksp_max_it 3000 ";
const std::string fixed = " -pc_amgjacobi_adapt 0";

/// A solver whose work is counted by the flops that its kernels and PETSc's factors log, and not by
/// the controller's prices. The passes of a set-up log none, and take the time of these products.
class Metered : public Solver {
 public:
  Metered(Mat matrix, const std::string& options) : Solver(matrix, options) {
    MatInfo info;
    check(MatGetInfo(matrix, MAT_GLOBAL_SUM, &info));
    flops_of_product_ = 2 * info.nz_used;
  }

  Outcome solve(Vec b) {
    flops_ -= flops_so_far();
    const Outcome outcome = Solver::solve(b);
    flops_ += flops_so_far();
    return outcome;
  }

  Real products() const {
    constexpr Real for_a_set_up = 100;
    constexpr Real for_coarse_matrices = 30;
    const Account& account = account_of(*this);
    return flops_ / flops_of_product_ + for_a_set_up * static_cast<Real>(account.set_ups) +
           for_coarse_matrices * static_cast<Real>(account.new_values - account.lagged);
  }

 private:
  static Real flops_so_far() {
    PetscLogDouble flops = 0;
    check(PetscGetFlops(&flops));
    return reduce_all(PETSC_COMM_WORLD, flops, MPI_SUM);
  }

  Real flops_of_product_;
  Real flops_ = 0;
};

/// `hardness`, from 0 to 1, changes the values and not the pattern.
OwnedMat hard_system(int kind, Real hardness) {
  switch (kind) {
    case 0: return assemble(tied_grid(std::pow(10, 6 * hardness - 1)));
    case 1: return assemble(cracked(14, std::pow(10, -5 * hardness)));
    case 2: return assemble(rough_plane(48, 6 * hardness));
    case 3:
      return assemble(Mesh{{1, 14, 14},
                           {0.07, 1, 1},
                           Element::linear,
                           nullptr,
                           3,
                           0.5 - std::pow(10, -1 - 3 * hardness)});
    default:
      OwnedMat matrix = assemble(kind == 4 ? biharmonic(36, 1) : edge_elements(7));
      check(MatShift(matrix, std::pow(10, -6 * hardness)));
      return matrix;
  }
}

}  // namespace

TEST_CASE("whatever converges without adaptation converges with it, in at most 1.5 times the work",
          "[long]") {
  long moves = 0;
  for (std::uint64_t seed = 0; seed < 24; ++seed) {
    std::uint64_t draws = 1000 * seed;
    const auto draw = [&] { return uniform(++draws); };
    const auto pick = [&](const auto& list) {
      return list[static_cast<int>(draw() * length(list))];
    };
    const auto kind = static_cast<int>(seed % 6);
    const std::string options =
        pick(std::vector{sstep, sstep, pfcg, cg, sstep + "-ksp_sstepcg_s 4 "}) + amg + tolerances +
        pick(norm_types);
    const OwnedMat matrix = hard_system(kind, 0.5 + draw() / 2);
    const OwnedMat other = hard_system(kind, draw());
    Metered adapting(matrix, options);
    Metered plain(matrix, options + fixed);
    const bool has_other_pmat = draw() < 0.2;
    for (KSP ksp : std::initializer_list<KSP>{adapting, plain})
      check(KSPSetOperators(ksp, matrix, has_other_pmat ? other : matrix));
    for (int call = 0; call < 6; ++call) {
      CAPTURE(seed, options, has_other_pmat, call);
      const Real change = call == 0 ? 1 : draw();
      if (change < 0.3) check(MatScale(matrix, 1.01));
      if (change < 0.15) check(MatCopy(hard_system(kind, draw()), matrix, SAME_NONZERO_PATTERN));
      const OwnedVec b = draw() < 0.5 ? even_load(matrix) : consistent_right_side(matrix, draws);
      const Outcome expected = plain.solve(b);
      const Outcome outcome = adapting.solve(b);
      INFO(adapting.view());
      if (expected.reason < 0) continue;
      CHECK(outcome.reason > 0);
      if (contains(options, "type unpreconditioned"))
        CHECK(outcome.residual <= std::max(1.001e-6, 3 * expected.residual));
      CHECK(adapting.products() <= 1.5 * plain.products());
    }
    moves += account_of(adapting).moves;
    CHECK(account_of(plain).moves == 0);
  }
  CHECK(moves >= 12);
}

TEST_CASE("with a Pmat unlike the matrix, no remedy stays", "[long]") {
  const OwnedMat matrix = assemble(diffusion(checkerboard(16, 4, 3000)));
  const OwnedMat pmat = assemble(diffusion(named_grid("poisson", 16)));
  Metered adapting(matrix, sstep + amg + tolerances);
  Metered plain(matrix, sstep + amg + tolerances + fixed);
  for (Metered* solver : {&adapting, &plain}) {
    check(KSPSetOperators(*solver, matrix, pmat));
    for (int solve = 0; solve < 30; ++solve) CHECK(solver->solve(even_load(matrix)).reason > 0);
  }
  INFO(adapting.view());
  CHECK(account_of(adapting).count(Fate::undone) > 0);
  CHECK(levels_of(adapting) == levels_of(plain));
  CHECK(adapting.products() <= 1.3 * plain.products());
}

TEST_CASE("new values for every solve buy no factor that each would pay for again", "[long]") {
  const OwnedMat matrix = assemble(Mesh{{8, 8, 8}, {1, 1, 1}, Element::linear, nullptr, 3, 0.49});
  Solver solver(matrix, sstep + amg + "-ksp_guess_type fischer");
  for (int values = 0; values < 40; ++values) {
    check(MatScale(matrix, 1.001));
    for (int solve = 0; solve < 2; ++solve) check_solved(solver.solve(even_load(matrix)));
  }
  INFO(solver.view());
  CHECK(account_of(solver).solves == 80);
  CHECK(account_of(solver).new_values == 39);
  CHECK(account_of(solver).set_ups == 1);
  CHECK(account_of(solver).moves == 0);
}

TEST_CASE("without adaptation the preconditioner depends on the matrix alone") {
  const OwnedMat matrix = hard_system(0, 1);
  const OwnedVec b = even_load(matrix);
  Solver used(matrix, sstep + amg + tolerances + fixed);
  used.solve(b);
  check(MatCopy(hard_system(0, 0.99), matrix, SAME_NONZERO_PATTERN));
  used.solve(b);
  const OwnedVec found = zero_like(b);
  const OwnedVec expected = zero_like(b);
  check(PCApply(used.pc(), b, found));
  check(PCApply(Solver(matrix, amg + fixed).pc(), b, expected));
  CHECK(relative_distance(found, expected) == 0);
}

TEST_CASE("setting what was just read changes nothing") {
  for (const OwnedMat& matrix : {assemble(*named_mesh("flat", 12)), hard_system(0, 1)}) {
    const OwnedVec b = even_load(matrix);
    Solver solver(matrix, sstep + amg + tolerances);
    PC pc = solver.pc();
    const auto read_back = [&](auto value, auto get, auto set) {
      check(get(pc, &value));
      check(set(pc, value));
    };
    const auto read_all_back = [&] {
      read_back(PC_AMGJACOBI_DEFAULT, PCAMGJacobiGetPreset, PCAMGJacobiSetPreset);
      read_back(PC_AMGJACOBI_CYCLE_V, PCAMGJacobiGetCycle, PCAMGJacobiSetCycle);
      read_back(PC_AMGJACOBI_COARSENING_AUTO, PCAMGJacobiGetCoarsening, PCAMGJacobiSetCoarsening);
      read_back(PETSC_FALSE, PCAMGJacobiGetAdapt, PCAMGJacobiSetAdapt);
      read_back(Index{}, PCAMGJacobiGetSweeps, PCAMGJacobiSetSweeps);
      read_back(Index{}, PCAMGJacobiGetPasses, PCAMGJacobiSetPasses);
      read_back(Real{}, PCAMGJacobiGetThreshold, PCAMGJacobiSetThreshold);
      read_back(Index{}, PCAMGJacobiGetCoarsestSize, PCAMGJacobiSetCoarsestSize);
      read_back(Index{}, PCAMGJacobiGetMaxLevels, PCAMGJacobiSetMaxLevels);
    };
    read_all_back();
    CHECK(solver.solve(b).residual == Solver(matrix, sstep + amg + tolerances).solve(b).residual);
    const std::string view = solver.view();
    read_all_back();
    CHECK(solver.view() == view);
  }
}

}  // namespace sstepcg::testing
