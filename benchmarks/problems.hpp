// Model problems, for the benchmarks and the tests.
#pragma once

#include <array>
#include <cstdint>
#include <functional>
#include <string>
#include <vector>

#include "kernels/petsc/object.hpp"

namespace sstepcg::problems {

using Row = std::vector<std::pair<Index, Scalar>>;

/// A square matrix, by a rule that any rank can apply to any row. Repeated columns add up.
struct Rule {
  Index rows;
  std::function<Row(Index)> row;
};

/// In [0, 1), and the same on every rank.
Real uniform(std::uint64_t key);

struct Grid {
  Index side = 8;
  /// Of the edge between two points, which may lie just outside the grid.
  std::function<Real(const std::array<Index, 3>&, const std::array<Index, 3>&)> conductance;
  bool has_corners = false;
  bool is_insulated = false;
};

Rule diffusion(const Grid& grid);

/// Conductances of 1 and `contrast` in a checkerboard of blocks.
Grid checkerboard(Index side, Index blocks, Real contrast);

/// poisson, varcoef, jump, aniso, box27 or neumann.
Grid named_grid(const std::string& name, Index side);

/// The same matrix, with the unknowns of each of `parts` equal ranges in a random order.
Rule shuffled(const Rule& rule, int parts);

/// The same matrix on a grid, with the unknowns of each of boxes³ equal cubes numbered together.
Rule in_boxes(const Rule& rule, Index side, Index boxes);

/// The type is -mat_type's unless one is given.
OwnedMat assemble(const Rule& rule, MPI_Comm comm = PETSC_COMM_WORLD,
                  Index local_rows = PETSC_DECIDE, MatType type = nullptr);

OwnedVec make_vector(Mat matrix, const std::function<Scalar(Index)>& entry);

/// A·x for a seeded x, so that a singular system has a solution too.
OwnedVec consistent_right_side(Mat matrix, std::uint64_t seed = 0);

/// ‖b − Ax‖ / ‖b‖
Real relative_residual(Mat matrix, Vec b, Vec x);

void attach_constant_null_space(Mat matrix);

}  // namespace sstepcg::problems
