// The error of an answer that is called converged, against a direct solver's. A cheap plan distorts
// PETSc's default norm, so a residual would show nothing here.
#include <array>

#include "tests/support/columns.hpp"
#include "tests/support/hard_systems.hpp"
#include "tests/support/multigrid.hpp"

namespace sstepcg::testing {
namespace {

using Field = Plate::Field;

const std::string both = sstep + amg;
const std::string fixed = "-pc_amgjacobi_adapt 0 ";

Field constant(Real value) {
  return [=](Real /*x*/, Real /*y*/) { return value; };
}

/// `inside` on a square about this point, and `outside` elsewhere.
Field square(Real centre, Real reach, Real inside, Real outside) {
  return [=](Real x, Real y) {
    return std::max(std::abs(x - centre), std::abs(y - 0.5)) < reach ? inside : outside;
  };
}

/// A conductance with a seal of this width around such a square.
Field sealed(Real centre, Real reach, Real width, Real leak) {
  return [=](Real x, Real y) {
    const Real distance = std::max(std::abs(x - centre), std::abs(y - 0.5));
    return distance >= reach && distance < reach + width ? leak : 1 + x;
  };
}

/// One solver, given each plate's values in turn.
struct Job {
  Job(const Plate& first, const std::string& options)
      : matrix(first.matrix()), solver(matrix, options), x(first.vector(matrix, constant(0))) {}

  /// Returns the error.
  Real solve(const Plate& plate, const Field& load) {
    check(MatCopy(plate.matrix(), matrix, SAME_NONZERO_PATTERN));
    const OwnedVec b = plate.vector(matrix, load);
    outcome = solver.solve(b, x);
    CHECK(outcome.reason > 0);
    return relative_error(x, direct_solution(matrix, b));
  }

  OwnedMat matrix;
  Solver solver;
  OwnedVec x;
  Outcome outcome{};
};

void check_last_answer(const std::vector<Plate>& plates, const Field& load) {
  for (const std::string& method : {sstep, pfcg, cg}) {
    CAPTURE(method);
    Job job(plates[0], method + amg + petsc_defaults);
    for (std::size_t k = 0; k + 1 < plates.size(); ++k) job.solve(plates[k], constant(1));
    CHECK(job.solve(plates.back(), load) < 2e-4);
  }
}

Plate insulated(Real mass) {
  Plate plate;
  plate.wall = 0;
  plate.corners = 1;
  plate.mass = constant(mass);
  return plate;
}

Plate rough_plate(Index side, Real decades) {
  Plate plate;
  plate.side = side;
  plate.conductance = [=](Real x, Real y) {
    const auto halves = [=](Real place) {
      return std::lround(2 * place * static_cast<Real>(side));
    };
    return std::pow(10, decades * uniform(999 * halves(x) + halves(y)));
  };
  return plate;
}

/// The plate of one seeded job, with one property scaled by this factor.
Plate changed_plate(std::uint64_t seed, Real factor) {
  const auto draw = [=](int k) { return uniform(16 * seed + k); };
  const Real centre = 0.3 + 0.4 * draw(0);
  const Real reach = draw(1) < 0.5 ? 0.04 : 0.2;
  Plate plate;
  plate.side = 32;
  if (draw(2) < 0.5) plate.corners = 0.5;
  switch (seed % 8) {
    case 0: plate.conductance = sealed(centre, reach, (1 + draw(3)) / 32, factor); break;
    case 1: plate.conductance = square(centre, reach, 1 / factor, 1); break;
    case 2: plate.conductance = square(centre, reach, factor, 1); break;
    case 3: plate.wall = factor; break;
    case 4: plate.wall = plate.anisotropy = factor; break;
    case 5:
      plate.wall = 0;
      plate.mass = square(centre, reach, factor, 0);
      break;
    case 6:
      plate.wall = 0;
      plate.conductance = square(centre, reach, draw(3) < 0.5 ? 1e4 : 1, 1);
      plate.mass = constant(10 * factor);
      break;
    default: plate.held = square(0.8 + std::log10(factor) / 12, reach, 1, 0);
  }
  return plate;
}

}  // namespace

TEST_CASE("through changes of up to 1e8, each answer is about as accurate as a new solver's") {
  int lagged = 0;
  int kept_aggregates = 0;
  for (std::uint64_t seed = 0; seed < 48; ++seed) {
    const std::string method = seed / 8 % 3 == 2 ? cg : sstep;
    const std::string& norm = norm_types[seed / 8 % 3 == 1 ? 1 + seed / 24 : 0];
    const std::string options = method + amg + petsc_defaults + norm + "-ksp_divtol 1e10 ";
    const Real stride = std::array{1.0, 2.5, 8.0}[hashed(seed) % 3];
    Real decades = seed % 3 == 0 ? 8 * uniform(seed + 999) : 0;
    const OwnedMat matrix = changed_plate(seed, 1).matrix();
    Solver solver(matrix, options);
    for (std::uint64_t step = 0; step < 5; ++step) {
      CAPTURE(seed, step, options, decades);
      const Plate plate = changed_plate(seed, std::pow(10, -decades));
      check(MatCopy(plate.matrix(), matrix, SAME_NONZERO_PATTERN));
      // A load that is made from x barely loads the modes of low energy, which then hide best.
      OwnedVec b = plate.vector(matrix, [](Real x, Real y) { return std::cos(3 * x) + y; });
      if (step % 2 == seed / 24) b = image_of(matrix, b);
      const OwnedVec exact = direct_solution(matrix, b);
      const OwnedVec x = zero_like(b);
      const OwnedVec reference = zero_like(b);
      CHECK(solver.solve(b, x).reason > 0);
      Solver(matrix, options + fixed).solve(b, reference);
      CHECK(relative_error(x, exact) <= std::max(1e-3, 10 * relative_error(reference, exact)));
      lagged += contains(solver.view(), "so were the coarse matrices") ? 1 : 0;
      kept_aggregates += contains(solver.view(), "made for earlier values") ? 1 : 0;
      decades = std::clamp(decades + stride * (1.6 * uniform(64 * seed + step) - 0.6), 0.0, 8.0);
    }
  }
  CHECK(lagged >= 10);
  CHECK(kept_aggregates >= lagged + 10);
}

TEST_CASE("a time step that is cut, and a reaction that falls") {
  check_last_answer({insulated(1e-7), insulated(1e-2)}, square(0, 0.5, 1, 0));
  check_last_answer({insulated(1e-3), insulated(1e-9)},
                    [](Real x, Real /*y*/) { return 1e-6 + std::cos(PETSC_PI * x); });
}

TEST_CASE("a few rows that hold all of the error") {
  Plate disc = insulated(10);
  disc.conductance = square(0.5, 0.04, 1e10, 1);
  check_last_answer({disc}, constant(300));

  std::vector<Plate> pocket(2);
  pocket[0].conductance = sealed(0.5, 0.06, 0.01, 1);
  pocket[1].conductance = sealed(0.5, 0.06, 0.01, 1e-6);
  check_last_answer(pocket, square(0.5, 0.06, 1e-3, 1));
}

TEST_CASE("Dirichlet rows that come, move and go are followed") {
  for (const std::string& method : {pfcg, cg}) {
    Plate plate;
    Job job(plate, method + amg);
    for (int step = 0; step < 6; ++step) {
      CAPTURE(method, step);
      plate.held = square(0.3 + 0.1 * step, step % 5 == 0 ? 0 : 0.03, 1, 0);
      CHECK(job.solve(plate, constant(1)) < 1e-6);
      CHECK(job.outcome.steps <= 25);
    }
  }
}

TEST_CASE("stale levels solve a mode that the plain residual cannot see") {
  Plate plate = insulated(2e-8);
  const OwnedMat matrix = plate.matrix();
  const OwnedVec exact = make_vector(matrix, [](Index row) { return uniform(row); });
  const OwnedVec x = zero_like(exact);
  Solver solver(matrix, both + "-ksp_rtol 1e-5");
  solver.solve(image_of(matrix, exact));
  check(MatShift(matrix, -1e-8));
  CHECK(solver.solve(image_of(matrix, exact), x).reason == KSP_CONVERGED_RTOL);
  CHECK(account_of(solver).lagged == 1);
  CHECK(relative_error(x, exact) < 1e-3);
}

TEST_CASE("an answer that the true residual casts doubt on is solved again with the full plan") {
  // Bilinear elements on a flat mesh. Their entries cancel on the modes that are constant along x,
  // so what holds those modes up can change by any factor, while no entry does.
  const auto plate_with = [](Real along_y) {
    constexpr Index side = 48;
    const auto element_sums = [](Index place, Real own, Real other) {
      Row entries;
      for (const Index next : {place - 1, place + 1}) {
        if (next >= 0 && next < side) entries.insert(entries.end(), {{place, own}, {next, other}});
      }
      return entries;
    };
    return assemble({side * side, [=](Index row) {
                       Row entries = {{row, 1e-9}};
                       const auto add = [&](Real weight, const Row& in_x, const Row& in_y) {
                         for (const auto& [x, left] : in_x) {
                           for (const auto& [y, right] : in_y)
                             entries.emplace_back(y * side + x, weight * left * right);
                         }
                       };
                       add(1, element_sums(row % side, 1, -1), element_sums(row / side, 2, 1));
                       add(along_y, element_sums(row % side, 2, 1),
                           element_sums(row / side, 1, -1));
                       return entries;
                     }});
  };
  for (const bool in_columns : {false, true}) {
    const OwnedMat matrix = plate_with(1e-7);
    const OwnedVec b = Plate().vector(
        matrix, [](Real x, Real y) { return std::cos(PETSC_PI * y) + std::cos(PETSC_PI * x); });
    Solver solver(matrix, both + petsc_defaults);
    solver.solve(b);
    check(MatCopy(plate_with(1e-2), matrix, SAME_NONZERO_PATTERN));
    OwnedVec x = zero_like(b);
    if (in_columns) {
      const OwnedMat loads = right_sides(matrix, 3);
      check(VecCopy(b, DenseColumn(loads, 1, Access::write)));
      const OwnedMat answers = copy_of(loads);
      check(KSPMatSolve(solver, loads, answers));
      x = column_of(answers, 1, matrix);
    } else {
      CHECK(solver.solve(b, x).reason > 0);
    }
    INFO(solver.view());
    CHECK(relative_error(x, direct_solution(matrix, b)) < 1e-3);
    CHECK(contains(solver.view(), "cast doubt"));
  }
}

TEST_CASE("contrasts of 1e12 are not taken for a null space") {
  Plate plate;
  plate.conductance = square(0.5, 0.08, 1e12, 1);
  for (const std::string& method : {sstep, cg}) {
    Job job(plate, method + amg + petsc_defaults);
    CHECK(job.solve(plate, constant(1)) < 0.03);
    CHECK(job.outcome.steps <= 30);
  }

  const OwnedMat raster = rough_plate(64, 12).matrix();
  const OwnedVec b = make_vector(raster, [](Index row) { return row == 2000 ? 1 : 0; });
  const Outcome ours = Solver(raster, both + "-ksp_divtol 1e10").solve(b);
  CHECK(ours.reason > 0);
  CHECK(ours.steps <= 2 * Solver(raster, cg + amg + "-ksp_divtol 1e10").solve(b).steps);
}

TEST_CASE("a shift of any size near rounding leaves a consistent system solved") {
  for (int doublings = 0; doublings < 12; ++doublings) {
    CAPTURE(doublings);
    const OwnedMat matrix = grid_matrix("neumann", 12);
    check(MatShift(matrix, std::ldexp(1e-15, doublings)));
    check_quickly_solved(solve(matrix, both), 25);
    check_quickly_solved(solve(matrix, cg + amg), 25);
  }
}

TEST_CASE("a matrix unlike the last gets new aggregates at once, under any KSP") {
  for (const std::string& method : {sstep, cg}) {
    Plate plate;
    Job job(plate, method + amg);
    for (int step = 0; step < 4; ++step) {
      plate.anisotropy = step % 2 == 0 ? 30 : 1.0 / 30;
      job.solve(plate, constant(1));
      CHECK(job.outcome.steps <= Solver(job.matrix, method + amg + fixed)
                                         .solve(plate.vector(job.matrix, constant(1)))
                                         .steps +
                                     2);
    }
  }
}

TEST_CASE("the verdict on edge elements does not outlive their values") {
  const Rule curls = edge_elements(10);
  const OwnedMat matrix = assemble(curls);
  Solver solver(matrix, both + "-ksp_rtol 1e-4");
  stderr_of([&] { solver.solve(consistent_right_side(matrix)); });
  CHECK(has_diagonal_alone(solver));
  const OwnedMat laplacian = assemble(edited(curls, [](Index row, Row& entries) {
    Real sum = 1e-4;
    for (auto& [column, value] : entries) sum += column == row ? 0 : 1;
    for (auto& [column, value] : entries) value = column == row ? 0 : -1;
    entries.emplace_back(row, sum);
  }));
  check(MatCopy(laplacian, matrix, SAME_NONZERO_PATTERN));
  CHECK(solver.solve(consistent_right_side(matrix)).steps ==
        solve(laplacian, both + "-ksp_rtol 1e-4").steps);
  CHECK(!has_diagonal_alone(solver));
}

TEST_CASE("with a Pmat unlike the matrix, adapting costs little and ends", "[long]") {
  Plate plate;
  plate.side = 100;
  const OwnedMat even = plate.matrix();
  plate.conductance = [](Real x, Real y) {
    return std::pow(30, std::cos(8 * x) * std::sin(6 * y));
  };
  const OwnedMat matrix = plate.matrix();
  const OwnedVec b = even_load(matrix);
  std::vector<Real> work;
  for (const std::string& options : {both, both + fixed}) {
    Solver solver(matrix, options);
    check(KSPSetOperators(solver, matrix, even));
    for (int solve = 0; solve < 12; ++solve) check_solved(solver.solve(b));
    work.push_back(account_of(solver).work);
    CHECK(account_of(solver).moves <= 4);
  }
  CHECK(work[0] <= 1.5 * work[1]);
}

TEST_CASE("stored zeros do not change a plane's aggregates") {
  const Plate plate = rough_plate(80, 2.5);
  const Index steps = solve(plate.matrix(), cg + amg).steps;
  // As right triangles store them.
  const OwnedMat padded = plate.matrix();
  const OwnedMat zeros = assemble({80 * 80, [](Index row) {
                                     Row entries;
                                     for (const Index column : {row - 81, row + 81}) {
                                       if (column >= 0 && column < 80 * 80)
                                         entries.emplace_back(column, 0);
                                     }
                                     return entries;
                                   }});
  check(MatAXPY(padded, 1, zeros, DIFFERENT_NONZERO_PATTERN));
  CHECK(solve(padded, cg + amg).steps <= steps + 2);
}

}  // namespace sstepcg::testing
