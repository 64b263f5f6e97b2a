#include "benchmarks/problems.hpp"

#include <algorithm>
#include <cmath>
#include <memory>
#include <numeric>
#include <random>

namespace sstepcg::problems {
namespace {

using Point = std::array<Index, 3>;

/// The harmonic mean of a conductivity at the edge's two ends.
template <class Conductivity>
auto between_cells(Index side, Conductivity conductivity) {
  return [=](const Point& here, Point there) {
    const auto outside = [side](Index coordinate) { return coordinate < 0 || coordinate >= side; };
    if (std::any_of(there.begin(), there.end(), outside)) there = here;
    const Real a = conductivity(here);
    const Real b = conductivity(there);
    return 2 * (a * b) / (a + b);
  };
}

void preallocate(const Rule& rule, PetscLayout layout, Mat matrix) {
  std::vector<PetscInt> own;
  std::vector<PetscInt> others;
  for (Index row = layout->rstart; row < layout->rend; ++row) {
    const Row entries = rule.row(row);
    const auto is_own = [&](const auto& entry) {
      return entry.first >= layout->rstart && entry.first < layout->rend;
    };
    const auto count = static_cast<Index>(std::count_if(entries.begin(), entries.end(), is_own));
    own.push_back(std::min(count, layout->n));
    others.push_back(std::min(length(entries) - count, layout->N - layout->n));
  }
  check(MatSeqAIJSetPreallocation(matrix, 0, own.data()));
  check(MatMPIAIJSetPreallocation(matrix, 0, own.data(), 0, others.data()));
  check(MatSeqSELLSetPreallocation(matrix, 0, own.data()));
  check(MatMPISELLSetPreallocation(matrix, 0, own.data(), 0, others.data()));
}

}  // namespace

Real uniform(std::uint64_t key) {
  for (int round = 0; round < 3; ++round) key = (key ^ key >> 29) * 0xbf58476d1ce4e5b9U + 1;
  return std::ldexp(static_cast<Real>(key >> 11), -53);
}

Rule diffusion(const Grid& grid) {
  const Index side = grid.side;
  return {side * side * side, [grid, side](Index row) {
            const Point here = {row % side, row / side % side, row / side / side};
            Row entries = {{row, 0}};
            entries.reserve(27);
            for (Index offset = 0; offset < 27; ++offset) {
              const Point step = {offset % 3 - 1, offset / 3 % 3 - 1, offset / 9 - 1};
              const Index distance = std::abs(step[0]) + std::abs(step[1]) + std::abs(step[2]);
              if (distance == 0 || (distance > 1 && !grid.has_corners)) continue;
              const Point there = {here[0] + step[0], here[1] + step[1], here[2] + step[2]};
              const auto [low, high] = std::minmax({there[0], there[1], there[2]});
              const bool inside = low >= 0 && high < side;
              if (!inside && grid.is_insulated) continue;
              const Real conductance = grid.conductance ? grid.conductance(here, there) : 1;
              entries[0].second += conductance;
              if (inside)
                entries.emplace_back(there[0] + side * (there[1] + side * there[2]), -conductance);
            }
            return entries;
          }};
}

Grid checkerboard(Index side, Index blocks, Real contrast) {
  return {side, between_cells(side, [=](const Point& point) {
            Index parity = 0;
            for (const Index coordinate : point) parity += coordinate * blocks / side;
            return parity % 2 == 1 ? contrast : 1;
          })};
}

Grid named_grid(const std::string& name, Index side) {
  const auto random_cells = between_cells(side, [side](const Point& point) {
    return std::exp(std::log(100.0) * uniform(point[0] + side * (point[1] + side * point[2])));
  });
  if (name == "poisson") return {side, {}};
  if (name == "neumann") return {side, {}, false, true};
  if (name == "varcoef") return {side, random_cells};
  if (name == "box27") return {side, random_cells, true};
  if (name == "jump") return checkerboard(side, 8, 1e4);
  if (name == "aniso")
    return {side, [](const Point& a, const Point& b) { return a[2] == b[2] ? 1 : 0.01; }};
  fail(PETSC_COMM_WORLD, PETSC_ERR_ARG_UNKNOWN_TYPE, "Unknown problem " + name);
}

Rule shuffled(const Rule& rule, int parts) {
  const auto old_of = std::make_shared<std::vector<Index>>(rule.rows);
  const auto new_of = std::make_shared<std::vector<Index>>(rule.rows);
  std::iota(old_of->begin(), old_of->end(), 0);
  std::mt19937 random(1);
  const auto boundary = [&](int part) {
    return old_of->begin() + std::int64_t{rule.rows} * part / parts;
  };
  for (int part = 0; part < parts; ++part) std::shuffle(boundary(part), boundary(part + 1), random);
  for (Index row = 0; row < rule.rows; ++row) (*new_of)[(*old_of)[row]] = row;
  return {rule.rows, [=](Index row) {
            Row entries = rule.row((*old_of)[row]);
            for (auto& entry : entries) entry.first = (*new_of)[entry.first];
            return entries;
          }};
}

Rule in_boxes(const Rule& rule, Index side, Index boxes) {
  const Index width = side / boxes;
  std::vector<Index> place(rule.rows);
  std::vector<Index> point_at(rule.rows);
  for (Index point = 0; point < rule.rows; ++point) {
    Index box = 0;
    Index inside = 0;
    for (const Index along : {point / side / side, point / side % side, point % side}) {
      box = box * boxes + along / width;
      inside = inside * width + along % width;
    }
    point_at[place[point] = box * width * width * width + inside] = point;
  }
  return {rule.rows, [=](Index row) {
            Row entries = rule.row(point_at[row]);
            for (auto& entry : entries) entry.first = place[entry.first];
            return entries;
          }};
}

OwnedMat assemble(const Rule& rule, MPI_Comm comm, Index local_rows, MatType type) {
  OwnedLayout owned_layout;
  check(PetscLayoutCreateFromSizes(comm, local_rows, rule.rows, 1, owned_layout.out()));
  PetscLayout layout = owned_layout;
  OwnedMat matrix;
  check(MatCreate(comm, matrix.out()));
  check(MatSetSizes(matrix, layout->n, layout->n, rule.rows, rule.rows));
  check(type ? MatSetType(matrix, type) : MatSetFromOptions(matrix));
  preallocate(rule, layout, matrix);
  for (Index row = layout->rstart; row < layout->rend; ++row) {
    std::vector<PetscInt> columns;
    std::vector<Scalar> values;
    for (const auto& [column, value] : rule.row(row)) {
      columns.push_back(column);
      values.push_back(value);
    }
    check(
        MatSetValues(matrix, 1, &row, length(columns), columns.data(), values.data(), ADD_VALUES));
  }
  check(MatAssemblyBegin(matrix, MAT_FINAL_ASSEMBLY));
  check(MatAssemblyEnd(matrix, MAT_FINAL_ASSEMBLY));
  return matrix;
}

OwnedVec make_vector(Mat matrix, const std::function<Scalar(Index)>& entry) {
  OwnedVec vector;
  PetscInt first = 0;
  PetscInt end = 0;
  PetscScalar* entries = nullptr;
  check(MatCreateVecs(matrix, vector.out(), nullptr));
  check(VecGetOwnershipRange(vector, &first, &end));
  check(VecGetArray(vector, &entries));
  for (Index row = first; row < end; ++row) entries[row - first] = entry(row);
  check(VecRestoreArray(vector, &entries));
  return vector;
}

OwnedVec consistent_right_side(Mat matrix, std::uint64_t seed) {
  const OwnedVec x =
      make_vector(matrix, [=](Index row) { return uniform(((seed + 1) << 32) + row) - 0.5; });
  OwnedVec b;
  check(VecDuplicate(x, b.out()));
  check(MatMult(matrix, x, b));
  return b;
}

Real relative_residual(Mat matrix, Vec b, Vec x) {
  OwnedVec r;
  Real r_norm = 0;
  Real b_norm = 0;
  check(VecDuplicate(b, r.out()));
  check(MatMult(matrix, x, r));
  check(VecAXPY(r, -1, b));
  check(VecNorm(r, NORM_2, &r_norm));
  check(VecNorm(b, NORM_2, &b_norm));
  return b_norm > 0 ? r_norm / b_norm : r_norm;
}

void attach_constant_null_space(Mat matrix) {
  Owned<MatNullSpace, MatNullSpaceDestroy> constants;
  check(MatNullSpaceCreate(comm_of(matrix), PETSC_TRUE, 0, nullptr, constants.out()));
  check(MatSetNullSpace(matrix, constants));
}

}  // namespace sstepcg::problems
