#include "benchmarks/faces.hpp"

#include <cmath>

namespace sstepcg::problems {

Index FaceGrid::stride(Index axis) const {
  return axis % 3 == 0 ? 1 : axis % 3 == 1 ? cells + 1 : (cells + 1) * (cells + 1);
}

bool FaceGrid::is_inside(Index face) const {
  return position(face / 3, face + 1) < cells && position(face / 3, face + 2) < cells;
}

bool FaceGrid::is_free(Index face) const {
  return is_inside(face) && position(face / 3, face) % cells > 0;
}

Row FaceGrid::edges_of(Index face) const {
  if (!is_inside(face)) return {};
  const Index node = face / 3;
  const Index first = (face + 1) % 3;
  const Index second = (face + 2) % 3;
  return {{3 * node + first, 1},
          {3 * (node + stride(first)) + second, 1},
          {3 * (node + stride(second)) + first, -1},
          {3 * node + second, -1}};
}

Row FaceGrid::grad_div(Index face) const {
  if (!is_free(face)) return {{face, 1}};
  const bool is_low = 2 * position(face / 3, 2) < cells;
  Row entries = {{face, (is_low ? contrast : 1) / std::pow(cells, 2)}};
  for (const Real inwards : {1, -1}) {
    const Index cell = face / 3 - (inwards > 0 ? 0 : stride(face));
    for (int axis = 0; axis < 3; ++axis) {
      const Index near = 3 * cell + axis;
      if (is_free(near)) entries.emplace_back(near, inwards);
      if (is_free(near + 3 * stride(axis))) entries.emplace_back(near + 3 * stride(axis), -inwards);
    }
  }
  return entries;
}

}  // namespace sstepcg::problems
