// Finite-element model problems on a box.
//
// The tetrahedral mesh is irregular: its vertices are shaken, and each cube is cut from its vertex
// of lowest lot, so that a vertex has from 6 to 26 neighbours.
#pragma once

#include <optional>

#include "benchmarks/problems.hpp"

namespace sstepcg::problems {

using Place = std::array<Real, 3>;

enum class Element { brick, linear, quadratic };

struct Mesh {
  std::array<Index, 3> cells = {8, 8, 8};
  Place lengths = {1, 1, 1};
  Element element = Element::linear;
  /// Of an element, by its centre. Empty means 1.
  std::function<Real(const Place&)> stiffness = nullptr;
  /// 1 for diffusion, or 3 for elasticity.
  int components = 1;
  Real poisson_ratio = 0.3;
  /// Whether the nodes at z = 0 are held, by rows and columns of the identity.
  bool is_held = true;
  /// For diffusion: the conductivity along this direction is greater by its squared length.
  Place fibre = {0, 0, 0};

  Index nodes() const;
  Place place_of(Index node) const;
};

Rule finite_elements(const Mesh& mesh);

/// Diffusion with linear elements that share no unknowns, and a penalty on their jumps.
Rule discontinuous_elements(const Mesh& mesh);

/// p1, p2, inclusions, fibres, flat, solid-p1, solid-p2 or plate, with about side³ nodes.
std::optional<Mesh> named_mesh(const std::string& name, Index side);

/// With its nodes described.
OwnedMat assemble(const Mesh& mesh);
/// Gives the matrix a block for each node, and for elasticity the rigid-body modes.
void describe_nodes(const Mesh& mesh, Mat matrix);

/// The coordinates of the nodes, for a matrix with three rows to each.
OwnedVec coordinates_of(const Mesh& mesh, Mat matrix);

}  // namespace sstepcg::problems
