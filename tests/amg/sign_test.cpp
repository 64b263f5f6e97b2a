// Matrices that are a Laplacian but for the signs and scales of their unknowns.
#include "kernels/operator/petsc_matrix.hpp"
#include "pc_amgjacobi/coarsening/spanning_forest.hpp"
#include "tests/support/hard_systems.hpp"
#include "tests/support/solver.hpp"

namespace sstepcg::testing {
namespace {

Real unit_of(Index row, Real decades) {
  return (uniform(2 * row) < 0.5 ? -1 : 1) * std::pow(10, decades * uniform(2 * row + 1));
}

Rule in_other_units(const Rule& rule, Real decades) {
  return edited(rule, [=](Index row, Row& entries) {
    for (auto& [column, value] : entries) value *= unit_of(row, decades) * unit_of(column, decades);
  });
}

/// Wages on the effects of workers, firms and years. A few workers move to the next firm.
Rule fixed_effects(Index workers, Index firms, Index years) {
  std::vector<std::vector<Row>> terms(workers + firms + years);
  for (Index worker = 0; worker < workers; ++worker) {
    const auto firm = static_cast<Index>(std::pow(uniform(worker), 2) * static_cast<Real>(firms));
    for (Index year = 0; year < years; ++year) {
      const bool has_moved = worker % 7 == 0 && year > worker % years;
      const Row term = {{worker, 1},
                        {workers + (firm + (has_moved ? 1 : 0)) % firms, 1},
                        {workers + firms + year, 1}};
      for (const auto& effect : term) terms[effect.first].push_back(term);
    }
  }
  return gram(length(terms), 0, [=](Index row) { return terms[row]; });
}

}  // namespace

TEST_CASE("the forest's signs turn every coupling of such a matrix negative") {
  for (const std::uint64_t seed : {1, 2, 3, 4}) {
    const Rule laplacian = shuffled(diffusion(named_grid(seed % 2 ? "poisson" : "aniso", 7)), 1);
    const Rule rule = with_phases(in_other_units(laplacian, 2));
    const OwnedMat matrix = assemble(rule, PETSC_COMM_WORLD, random_share(rule.rows, seed));
    check(MatScale(matrix, seed > 2 ? -1 : 1));
    Level level{entries_of(matrix), nullptr, {}};
    level.halo = std::make_shared<const Halo>(level.matrix);
    level.diagonal = finest_diagonal(level.matrix, *level.halo, {});
    const Array<Scalar> signs = signs_along_forest(level);
    Real wrong = 0;
    for (Index row = 0; row < level.nodes(); ++row) {
      level.matrix.rows().visit_row(row, [&](Index column, Block entry) {
        const Scalar turned = conjugate(signs[row]) * *entry.first * signs[column];
        const Real expected = (column == row) == (seed > 2) ? -1 : 1;
        wrong += std::abs(turned / std::abs(*entry.first) - expected) < 1e-9 ? 0 : 1;
      });
    }
    CHECK(reduce_all(PETSC_COMM_WORLD, wrong, MPI_SUM) == 0);
  }
}

TEST_CASE("other signs and scales cost a Laplacian few steps", "[passes][device]") {
  for (const char* name : {"varcoef", "box27"}) {
    const Rule rule = diffusion(named_grid(name, 12));
    const Index steps = solve(assemble(rule), cg + amg).steps;
    for (const Real decades : {0, 2}) {
      CAPTURE(name, decades);
      check_quickly_solved(solve(assemble(in_other_units(rule, decades)), cg + amg), steps + 4);
    }
  }
}

TEST_CASE("fixed effects converge with no remedy") {
  const OwnedMat matrix = assemble(fixed_effects(4000, 200, 4));
  const Outcome outcome = solve(matrix, cg + amg);
  check_quickly_solved(outcome, 35);
  CHECK(4 * outcome.steps < solve(matrix, cg).steps);
}

}  // namespace sstepcg::testing
