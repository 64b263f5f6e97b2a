// Seeded properties of the matching, the hierarchy and the cycle.
#include "kernels/distributed/blocked_matrix.hpp"
#include "kernels/operator/petsc_matrix.hpp"
#include "pc_amgjacobi/coarsening/matching.hpp"
#include "pc_amgjacobi/hierarchy/hierarchy.hpp"
#include "pc_amgjacobi/problem/problem.hpp"
#include "tests/support/solver.hpp"

namespace sstepcg::testing {
namespace {

OwnedMat seeded_matrix(std::uint64_t seed) {
  const Rule rule = seed % 2 == 0
                        ? random_definite(static_cast<Index>(300 + 400 * seed), seed)
                        : with_phases(diffusion(named_grid(seed % 4 == 1 ? "varcoef" : "jump",
                                                           static_cast<Index>(8 + 2 * seed))));
  return assemble(rule, PETSC_COMM_WORLD, random_share(rule.rows, seed));
}

Scalar dot(Vec left, Vec right) {
  Scalar value = 0;
  check(VecDot(right, left, &value));
  return value;
}

void check_cycle(Mat matrix, const std::string& options) {
  const Solver solver(matrix, amg + options);
  const auto image = [&](Vec vector) {
    OwnedVec result = zero_like(vector);
    check(PCApply(solver.pc(), vector, result));
    return result;
  };
  const OwnedVec u = consistent_right_side(matrix, 1);
  const OwnedVec v = make_vector(matrix, [](Index row) { return uniform(row); });
  const OwnedVec bu = image(u);
  const OwnedVec bv = image(v);
  CHECK(std::real(dot(u, bu)) > 0);
  CHECK(std::real(dot(v, bv)) > 0);
  CHECK(std::abs(dot(u, bv) - conjugate(dot(v, bu))) <
        1e-6 * std::sqrt(std::abs(dot(u, bu) * dot(v, bv))));
  check(VecAXPY(u, 3, v));
  check(VecAXPY(bu, 3, bv));
  CHECK(relative_distance(image(u), bu) < 1e-11);
}

void check_equal(Mat found, Mat expected) {
  Real size = 0;
  Real error = 0;
  check(MatNorm(expected, NORM_FROBENIUS, &size));
  check(MatAXPY(expected, -1, found, DIFFERENT_NONZERO_PATTERN));
  check(MatNorm(expected, NORM_FROBENIUS, &error));
  CHECK(error <= 1e-11 * size);
}

/// Where the tests are linked with threads for a device, they check its passes.
SplitMatrix entries_on_any_device(Mat matrix) {
  return entries_of(matrix, make_space_for(matrix).get());
}

Hierarchy hierarchy_of(SplitMatrix matrix, Candidates candidates, Preset preset) {
  preset.size_for(matrix.row_layout()->N * matrix.shape().height);
  auto halo = std::make_shared<const Halo>(matrix);
  Hierarchy hierarchy(std::move(matrix), std::move(halo), preset.aggregation, {}, candidates.count);
  Problem problem =
      survey(hierarchy.level(0), std::move(candidates), false, preset, Levels::always);
  hierarchy.follow(first_plan(problem.kind, preset), std::move(problem.candidates));
  return hierarchy;
}

void check_galerkin(const Hierarchy& hierarchy) {
  REQUIRE(hierarchy.levels() > 1);
  for (int level = 0; level + 1 < hierarchy.levels(); ++level) {
    const OwnedMat p = to_petsc(hierarchy.transfer(level).prolongator());
    OwnedMat r;
    OwnedMat expected;
    check(MatHermitianTranspose(p, MAT_INITIAL_MATRIX, r.out()));
    check(MatMatMatMult(r, to_petsc(hierarchy.level(level).matrix), p, MAT_INITIAL_MATRIX,
                        PETSC_DEFAULT, expected.out()));
    check_equal(to_petsc(hierarchy.level(level + 1).matrix), expected);
    check_equal(to_petsc(hierarchy.transfer(level).restrictor()), r);
  }
}

/// Each row's group after one pass, with the sizes of the groups.
std::pair<Array<Index>, std::vector<int>> match_once(const CsrView& matrix, Matching method) {
  std::vector<Real> diagonal(matrix.rows);
  for (Index row = 0; row < matrix.rows; ++row) {
    for (Index k = matrix.start[row]; k < matrix.start[row + 1]; ++k)
      diagonal[row] += matrix.column[k] == row ? std::real(matrix.value[k]) : 0;
  }
  Aggregation plan;
  plan.matching = method;
  plan.passes = 1;
  plan.threshold = 0;
  const Aggregates groups = match(PETSC_COMM_SELF, {matrix, nullptr, diagonal.data()}, plan);
  std::vector<int> sizes(groups.count);
  for (const Index group : groups.of_row) ++sizes.at(group);
  return {groups.of_row, sizes};
}

}  // namespace

TEST_CASE("a constant that is attached as a vector gives the constant's own levels") {
  const OwnedMat matrix = assemble(diffusion(named_grid("poisson", 14)));
  const auto levels_with = [&](Real unevenness) {
    const OwnedVec vector =
        make_vector(matrix, [=](Index row) { return 1 + unevenness * uniform(row); });
    check(VecNormalize(vector, nullptr));
    Owned<MatNullSpace, MatNullSpaceDestroy> space;
    Vec basis = vector;
    check(MatNullSpaceCreate(PETSC_COMM_WORLD, PETSC_FALSE, 1, &basis, space.out()));
    check(MatSetNearNullSpace(matrix, space));
    Solver solver(matrix, sstep + amg);
    check_solved(solver.solve(consistent_right_side(matrix)));
    return levels_of(solver);
  };
  CHECK(contains(levels_with(1e-15), "matching, plain"));
  CHECK(!contains(levels_with(1e-3), "matching, plain"));
}

TEST_CASE("the cycle is linear, symmetric and positive on every partition",
          "[many-ranks][passes]") {
  for (std::uint64_t seed = 0; seed < 8; ++seed) {
    const OwnedMat matrix = seeded_matrix(seed);
    for (const char* options :
         {"", "-pc_amgjacobi_preset bootcmatch",
          ("-pc_amgjacobi_cycle v -pc_amgjacobi_sweeps 1 -pc_amgjacobi_coarsening matching "
           "-pc_amgjacobi_passes 1"),
          "-pc_amgjacobi_coarsening neighbourhoods", "-pc_amgjacobi_max_levels 1",
          "-pc_amgjacobi_max_levels 2 -pc_amgjacobi_sweeps 11"}) {
      CAPTURE(seed, options);
      check_cycle(matrix, options);
    }
  }
  check_cycle(make_beam(4, 20).matrix, "");
}

TEST_CASE("each coarse operator is PETSc's Galerkin product, also after a refresh", "[passes]") {
  for (std::uint64_t seed = 0; seed < 6; ++seed) {
    for (const PCAMGJacobiPreset preset : {PC_AMGJACOBI_DEFAULT, PC_AMGJACOBI_BOOTCMATCH}) {
      CAPTURE(seed, preset);
      const OwnedMat matrix = seeded_matrix(seed);
      Hierarchy hierarchy =
          hierarchy_of(entries_on_any_device(matrix), {}, {AmgSettings::of(preset), false});
      check_galerkin(hierarchy);
      check(MatShift(matrix, 1e-3));
      check(MatScale(matrix, 3));
      hierarchy.release_transfer(0);
      hierarchy.refresh_finest(entries_on_any_device(matrix));
      hierarchy.refresh_coarse();
      check_galerkin(hierarchy);
    }
  }
  const Beam beam = make_beam(4, 30);
  const SplitMatrix blocks = in_blocks(entries_on_any_device(beam.matrix), 3);
  // Sizes with kernels of their own, and one without.
  for (const int count : {3, 4, 6}) {
    CAPTURE(count);
    Candidates candidates{count, Array<Scalar>(blocks.own().scalar_rows() * count), false};
    for (std::size_t k = 0; k < candidates.values.size(); ++k)
      candidates.values[k] = (k / count % 3 == k % count ? 1 : 0) + 0.01 * uniform(k);
    check_galerkin(hierarchy_of(blocks.shared(), std::move(candidates), {{}, false}));
  }
}

TEST_CASE("plain aggregates may have far longer rows than the fine matrix", "[serial]") {
  // On a random graph, the members of an aggregate share almost no neighbours.
  const OwnedMat matrix = assemble(edited(random_definite(4000, 1), [](Index row, Row& entries) {
    for (auto& [column, value] : entries) value = column == row ? value : -std::abs(value);
  }));
  Preset preset({}, false);
  preset.aggregation.prolongators = Prolongators::plain;
  preset.relaxes_candidate = false;
  const Hierarchy hierarchy = hierarchy_of(entries_on_any_device(matrix), {}, preset);
  check_galerkin(hierarchy);
  const auto row_length = [&](int level) {
    return hierarchy.summary()[level].entries / static_cast<Real>(hierarchy.summary()[level].rows);
  };
  CHECK(hierarchy.transfer(0).kind().method == "matching, plain");
  CHECK(row_length(1) > 4 * row_length(0));
}

TEST_CASE("the matchings are valid and maximal") {
  for (std::uint64_t seed = 0; seed < 10; ++seed) {
    const SplitMatrix split = entries_of(
        assemble(seed < 8 ? random_definite(300, seed) : diffusion(named_grid("varcoef", 7)),
                 PETSC_COMM_SELF));
    const CsrView& matrix = split.own();
    for (const auto method : {Matching::suitor, Matching::greedy}) {
      const auto [group_of, sizes] = match_once(matrix, method);
      // The greedy matching leaves alone an edge that is weak beside both diagonals.
      const Real weakest = method == Matching::suitor ? 0 : 0.5;
      int unattached = 0;
      int missed = 0;
      for (Index row = 0; row < matrix.rows; ++row) {
        const int size = sizes[group_of[row]];
        bool attached = size == 1;
        for (Index k = matrix.start[row]; k < matrix.start[row + 1]; ++k) {
          const Index other = matrix.column[k];
          if (other == row || std::real(matrix.value[k]) >= 0) continue;
          attached = attached || group_of[other] == group_of[row];
          missed +=
              size == 1 && sizes[group_of[other]] == 1 && -std::real(matrix.value[k]) > weakest ? 1
                                                                                                : 0;
        }
        unattached += attached ? 0 : 1;
      }
      CAPTURE(seed);
      CHECK(unattached == 0);
      CHECK(missed == 0);
      CHECK((method == Matching::greedy || *std::max_element(sizes.begin(), sizes.end()) == 2));
    }
  }
}

}  // namespace sstepcg::testing
