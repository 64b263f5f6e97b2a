// Small matrices for the tests.
#pragma once

#include "benchmarks/problems.hpp"

namespace sstepcg::testing {

using namespace problems;

/// In a complex build the off-diagonal entries are turned, so that the matrix is truly Hermitian.
OwnedMat grid_matrix(const std::string& name, Index side);
Rule with_phases(const Rule& rule);
Rule edited(const Rule& rule, const std::function<void(Index, Row&)>& edit);
/// Diagonally dominant, on a random graph, with entries of both signs.
Rule random_definite(Index rows, std::uint64_t seed);
/// Diffusion in 1-D, held at both ends. `edge` gives the conductance just before each row.
Rule chain(
    Index rows, const std::function<Real(Index)>& edge = [](Index /*row*/) { return 1.0; });
Rule diagonal_rule(Index rows, const std::function<Real(Index)>& entry);
/// The rank's share of a random partition, in which some ranks may have nothing.
Index random_share(Index rows, std::uint64_t seed);

/// A truss of side × side × length nodes, held at one end, with its nodes' coordinates.
struct Beam {
  OwnedMat matrix;
  OwnedVec coordinates;
};
Beam make_beam(Index side, Index length);

}  // namespace sstepcg::testing
