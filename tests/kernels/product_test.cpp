// Sparse products against the reference, on patterns that reach every packed format.
#include <map>

#include "tests/kernels/workspace.hpp"
#include "tests/support/matrices.hpp"

namespace sstepcg::testing {
namespace {

Csr csr_of(const Rule& rule, Index columns) {
  Csr matrix;
  matrix.columns = columns;
  for (Index row = 0; row < rule.rows; ++row) {
    std::map<Index, Scalar> sums;
    for (const auto& [column, value] : rule.row(row)) sums[column] += value;
    for (const auto& [column, value] : sums) matrix.append(column, value);
    matrix.end_row();
  }
  return matrix;
}

Csr square(const Rule& rule) { return csr_of(rule, rule.rows); }

Csr scattered(Index rows, Index columns, const std::function<Index(Index)>& row_length) {
  return csr_of({rows,
                 [=](Index row) {
                   Row entries;
                   for (Index k = 0; k < row_length(row); ++k) {
                     const Real draw = uniform(row * 5000 + k);
                     entries.emplace_back(static_cast<Index>(draw * static_cast<Real>(columns)),
                                          std::sin(1e3 * draw));
                   }
                   return entries;
                 }},
                columns);
}

void check_products(const Csr& own) {
  const Csr ghost = scattered(
      own.rows(), 90, [&](Index row) { return row % 11 == 0 ? 1 + own.rows() % 2 * 40 : 0; });
  for_each_backend([&](Backend& backend) {
    for (const Real single_scale : {0.0, 4.0}) {
      CAPTURE(single_scale);
      const auto work = [&](Workspace& space) {
        const std::unique_ptr<Matrix> matrix =
            space.kernels.pack(own.view(), ghost.view(), {single_scale});
        const Scalar* in = space.vector(own.columns);
        const Columns v = space.columns(5);
        for (const Product& product :
             {Product{v[0], 1, in},
              Product{v[1], -0.5, in, {2, v[1]}, {-1, v[2]}, v[3], {3, v[4]}}}) {
          const Index split = own.rows() / 1024 * 512;
          matrix->multiply(product, {split, own.rows()});
          matrix->multiply(product, {0, split});
          matrix->add_ghosts(product, space.vector(ghost.columns));
        }
      };
      check_against_reference(backend, own.rows(), work, single_scale > 0 ? 1e-4 : 1e-11);
    }
  });
}

}  // namespace

TEST_CASE("products with stencils match the reference", "[kernels]") {
  for (const char* name : {"poisson", "varcoef", "box27", "jump"}) {
    CAPTURE(name);
    for (const Index side : {1, 3, 17}) check_products(square(diffusion(named_grid(name, side))));
  }
}

TEST_CASE("a banded matrix that is not quite symmetric keeps both triangles", "[kernels]") {
  Csr matrix = square(diffusion(named_grid("varcoef", 17)));
  matrix.value[matrix.start[3000]] += 1;
  check_products(matrix);
}

TEST_CASE("products with unstructured matrices match the reference", "[kernels]") {
  for (const Index rows : awkward_sizes) check_products(square(random_definite(rows, rows)));
  check_products(scattered(203, 70000, [](Index row) { return 5 + row % 3; }));
  check_products(scattered(1100, 40, [](Index row) { return row % 9 == 0 ? 0 : 1; }));
  check_products(scattered(131, 3000, [](Index row) { return row % 50 == 3 ? 2500 : 2; }));
  check_products(scattered(45, 45, [](Index /*row*/) { return 300; }));
  check_products(scattered(20, 20, [](Index /*row*/) { return 0; }));
}

}  // namespace sstepcg::testing
