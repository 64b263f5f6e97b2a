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

Csr in_blocks_of(Shape shape, Csr pattern) {
  pattern.shape = shape;
  pattern.value.resize(pattern.column.size() * shape.area());
  for (std::size_t k = 0; k < pattern.value.size(); ++k) pattern.value[k] = uniform(k) - 0.5;
  return pattern;
}

void check_products(const Csr& own, const std::string& host_form = "",
                    const std::string& device_form = "") {
  const Csr ghost = in_blocks_of(own.shape, scattered(own.rows(), 90, [&](Index row) {
                                   return row % 11 == 0 ? 1 + own.rows() % 2 * 40 : 0;
                                 }));
  const Index rows = own.view().scalar_rows();
  for_each_backend([&](Backend& backend) {
    for (const Precision precision : {Precision{}, Precision{4}}) {
      CAPTURE(precision.single_scale);
      const auto work = [&](Workspace& space) {
        const std::unique_ptr<Matrix> matrix =
            space.kernels.pack(own.view(), ghost.view(), precision);
        const std::string& form = backend.on_host() ? host_form : device_form;
        if (&space.kernels == &backend && !form.empty()) CHECK(matrix->form() == form);
        for (const int lanes : {1, rows % 2 == 0 ? few_lanes : most_lanes}) {
          const auto wide = [&](Index count) { return space.vector(count * lanes); };
          const Scalar* in = wide(own.columns * own.shape.width);
          Scalar* out = wide(rows);
          for (Product product :
               {Product{wide(rows), 1, in},
                Product{
                    out, -0.5, in, {2, out}, {-1, wide(rows)}, space.vector(), {3, wide(rows)}}}) {
            product.lanes = lanes;
            const Index split = rows / (2 * chunk_rows) * chunk_rows;
            matrix->multiply(product, {split, rows});
            matrix->multiply(product, {0, split});
            matrix->add_ghosts(product, wide(ghost.columns * own.shape.width));
          }
        }
      };
      check_against_reference(backend, rows, work, precision.single_scale > 0 ? 1e-4 : 1e-11);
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
  check_products(matrix, "", "symmetric bands");
  matrix.value[matrix.start[3000]] += 1;
  check_products(matrix, "", "bands");
}

TEST_CASE("products with unstructured matrices match the reference", "[kernels]") {
  for (const Index rows : awkward_sizes) check_products(square(random_definite(rows, rows)));
  check_products(scattered(203, 70000, [](Index row) { return 5 + row % 3; }));
  check_products(scattered(1100, 40, [](Index row) { return row % 9 == 0 ? 0 : 1; }));
  check_products(scattered(131, 3000, [](Index row) { return row % 50 == 3 ? 2500 : 2; }));
  check_products(scattered(45, 45, [](Index /*row*/) { return 300; }));
  check_products(scattered(45, 900, [](Index /*row*/) { return 100; }), "", "rows of a warp each");
  check_products(scattered(20, 20, [](Index /*row*/) { return 0; }));
}

TEST_CASE("rows of every length are sorted, with short and long indices", "[kernels]") {
  for (const Index columns : {500, 70000})
    check_products(scattered(401, columns, [](Index row) { return row * 7 % 110; }), "sorted rows");
}

TEST_CASE("sorted rows may take several times their entries in padding", "[kernels]") {
  const auto row_length = [](Index row) { return row % chunk_rows == 5 ? 90 : row % 2; };
  for (const Index columns : {500, 70000})
    check_products(scattered(20 * chunk_rows, columns, row_length), "sorted rows");
}

TEST_CASE("products with dense blocks of any size, declared or not, match the reference",
          "[kernels]") {
  for (const Shape shape :
       {Shape{2, 2}, {3, 3}, {6, 6}, {3, 6}, {6, 3}, {4, 4}, {5, 5}, {1, 6}, {7, 1}, {11, 9}}) {
    CAPTURE(shape.height, shape.width);
    const Index columns = shape.height == 3 ? 30000 : 60;
    const Csr blocks = in_blocks_of(shape, scattered(71, columns, [](Index row) {
                                      return row % 20 == 7 ? 0 : row == 9 ? 50 : 4 + row % 4;
                                    }));
    check_products(blocks, "dense panels");
    if (shape.height > 1) check_products(scalar_form(blocks.view()), "dense panels");
  }
}

TEST_CASE("one copy gives the exact product and the rounded one, and takes new values",
          "[kernels]") {
  for (const Shape shape : {Shape{}, {3, 3}}) {
    const Csr before =
        in_blocks_of(shape, scattered(300, 300, [](Index row) { return 3 + row % 9; }));
    Csr after = before;
    for (Scalar& value : after.value) value = std::exp(value);
    Csr shortened = after;
    for_each_backend([&](Backend& backend) {
      std::transform(after.value.begin(), after.value.end(), shortened.value.begin(),
                     [&](Scalar value) {
                       return backend.on_host() ? rounded(value) : static_cast<float>(value);
                     });
      check_against_reference(
          backend, after.view().scalar_rows(),
          [&](Workspace& space) {
            for (const bool may_round : {false, true}) {
              auto matrix = space.kernels.pack(before.view(), {}, {1, true});
              CHECK(matrix->is_exact());
              if (&space.kernels == &backend) {
                REQUIRE(matrix->refresh(after.view(), {}, {1, true}));
              } else {
                matrix = space.kernels.pack((may_round ? shortened : after).view(), {}, {});
              }
              Product product{space.vector(), 1, space.vector()};
              product.may_round = may_round;
              matrix->multiply(product, {0, space.rows});
            }
          },
          1e-14);
    });
  }
}

TEST_CASE("products with diagonal blocks match the reference, in place too", "[kernels]") {
  for_each_backend([](Backend& backend) {
    for (const int size : {1, 2, 3, 4, 5, 6, 7, BlockScaling::largest_size}) {
      CAPTURE(size);
      check_against_reference(backend, 101 * size, [&](Workspace& space) {
        const Scalar* blocks = space.vector(space.rows * size);
        for (const int lanes : {1, few_lanes, most_lanes}) {
          const auto wide = [&] { return space.vector(space.rows * lanes); };
          const Columns v = {wide(), wide(), wide()};
          space.kernels.scale({v[0], 2, blocks, size, v[1], {}, lanes}, {0, space.rows});
          space.kernels.scale({v[1], -0.5, blocks, size, v[1], {3, v[2]}, lanes}, {0, space.rows});
        }
      });
    }
  });
}

}  // namespace sstepcg::testing
