// Smoothed aggregation, for systems of PDEs: nodes are matched, each aggregate gets an orthonormal
// basis T of the candidates, and P = (I − ωD⁻¹A)T. PETSc forms the products.
#include <cmath>
#include <random>

#include "pc_amgjacobi/coarsening/matching.hpp"
#include "pc_amgjacobi/transfer/transfer.hpp"

namespace sstepcg {
namespace {

/// A candidate that keeps less of its length than this is in the span of those before it.
constexpr Real dependent = 1e-8;

/// Each node as the aggregate of its rows. Rows that need no coarse correction are left out.
Aggregates rows_by_node(const Candidates& candidates, const Diagonal& diagonal) {
  Aggregates nodes;
  Index count = 0;
  for (std::size_t row = 0; row < candidates.starts_node.size(); ++row) {
    count += candidates.starts_node[row];
    nodes.of_row.push_back(diagonal.coupled[row] != 0 ? count - 1 : no_aggregate);
  }
  nodes.list_members(count);
  return nodes;
}

/// Matches nodes on the graph Laplacian whose edges are the norms of the matrix's blocks.
Aggregates aggregate_nodes(const Level& fine, const Aggregates& nodes,
                           const AmgSettings& settings) {
  const CsrView& own = fine.matrix.own();
  Csr laplacian;
  HostArray<Real> degree(nodes.count(), 0);
  RowAccumulator<Real> norms(nodes.count(), own.entries());
  for (Index node = 0; node < nodes.count(); ++node) {
    auto* term = norms.terms();
    for (Index m = nodes.start[node]; m < nodes.start[node + 1]; ++m) {
      const Index row = nodes.members[m];
      for (Index k = own.start[row]; k < own.start[row + 1]; ++k)
        *term++ = {nodes.of_row[own.column[k]], std::abs(own.value[k])};
    }
    norms.sum(term, [&](Index other, Real norm) {
      // A little of the diagonal block keeps an isolated group's energy positive.
      degree[node] += other == node ? 1e-3 * norm : norm;
      if (other != node) laplacian.append(other, -norm);
    });
    laplacian.end_row();
  }
  // Smoothing widens P by one layer. Where nodes have many neighbours, as in three dimensions, only
  // larger aggregates keep the coarse matrix sparse.
  const bool many_neighbours = laplacian.start.back() / 12 > nodes.count();
  Aggregates groups = aggregate(fine.matrix.comm(), {laplacian.view(), nullptr, degree.data(), 1},
                                settings, settings.passes + (many_neighbours ? 1 : 0));

  Aggregates rows;
  for (const Index node : nodes.of_row)
    rows.of_row.push_back(node == no_aggregate ? no_aggregate : groups.of_row[node]);
  rows.list_members(groups.count());
  return rows;
}

using Basis = std::vector<std::vector<Scalar>>;

Scalar inner(const std::vector<Scalar>& a, const std::vector<Scalar>& b) {
  Scalar sum = 0;
  for (std::size_t i = 0; i < a.size(); ++i) sum += conjugate(a[i]) * b[i];
  return sum;
}

/// Gram–Schmidt, twice over. It drops the vectors that vanish or depend on earlier ones.
Basis orthonormal_basis(const Basis& vectors) {
  Basis basis;
  for (std::vector<Scalar> vector : vectors) {
    const Real before = std::sqrt(std::real(inner(vector, vector)));
    for (int round = 0; round < 2; ++round) {
      for (const std::vector<Scalar>& earlier : basis) {
        const Scalar along = inner(earlier, vector);
        for (std::size_t i = 0; i < vector.size(); ++i) vector[i] -= along * earlier[i];
      }
    }
    const Real after = std::sqrt(std::real(inner(vector, vector)));
    if (!(after > dependent * before)) continue;
    for (Scalar& entry : vector) entry /= after;
    basis.push_back(std::move(vector));
  }
  return basis;
}

/// Tᴴ. The candidates become their own coordinates in its basis.
Csr tentative_restrictor(const Aggregates& aggregates, Candidates& candidates) {
  Csr restrictor;
  restrictor.columns = static_cast<Index>(aggregates.of_row.size());
  Candidates coarse{std::vector<HostArray<Scalar>>(candidates.vectors.size()), {}, true};
  for (Index k = 0; k < aggregates.count(); ++k) {
    const Index* rows = aggregates.members.data() + aggregates.start[k];
    const Index size = aggregates.start[k + 1] - aggregates.start[k];
    Basis local;
    for (const HostArray<Scalar>& vector : candidates.vectors) {
      std::transform(rows, rows + size, local.emplace_back(size).begin(),
                     [&](Index row) { return vector[row]; });
    }
    Index is_first = 1;
    for (const std::vector<Scalar>& column : orthonormal_basis(local)) {
      for (Index i = 0; i < size; ++i) restrictor.append(rows[i], conjugate(column[i]));
      restrictor.end_row();
      for (std::size_t c = 0; c < local.size(); ++c)
        coarse.vectors[c].push_back(inner(column, local[c]));
      coarse.starts_node.push_back(std::exchange(is_first, 0));
    }
  }
  candidates = std::move(coarse);
  return restrictor;
}

template <class Entry>
OwnedVec vector_like(Mat matrix, Entry entry) {
  OwnedVec vector;
  PetscInt rows = 0;
  PetscScalar* entries = nullptr;
  check(MatCreateVecs(matrix, vector.out(), nullptr));
  check(VecGetLocalSize(vector, &rows));
  check(VecGetArrayWrite(vector, &entries));
  for (PetscInt row = 0; row < rows; ++row) entries[row] = entry(row);
  check(VecRestoreArrayWrite(vector, &entries));
  return vector;
}

/// A few power steps on D⁻¹A. The answer only tunes P, so an underestimate is harmless.
Real spectral_radius(Mat matrix, Vec inverse_bound) {
  std::minstd_rand random(rank_in(comm_of(matrix)) + 1);
  const OwnedVec x = vector_like(
      matrix, [&](Index /*row*/) { return static_cast<Real>(random() % 2001) - 1000.5; });
  OwnedVec image;
  check(VecDuplicate(x, image.out()));
  PetscReal growth = 1;
  for (int step = 0; step < 8; ++step) {
    check(MatMult(matrix, x, image));
    check(VecPointwiseMult(x, inverse_bound, image));
    check(VecNormalize(x, &growth));
  }
  return std::clamp(1.1 * growth, 0.1, 1.0);
}

class SmoothedTransfer final : public Transfer {
 public:
  SmoothedTransfer(const Level& fine, Candidates& candidates, const AmgSettings& settings)
      : exact_(!settings.parts.rounds_entries) {
    const Aggregates aggregates =
        aggregate_nodes(fine, rows_by_node(candidates, fine.diagonal), settings);
    restrictor_ = tentative_restrictor(aggregates, candidates);
    coarse_layout_ = make_layout(fine.matrix.comm(), restrictor_.rows());
    tentative_ = SplitMatrix(fine.matrix.row_layout(), coarse_layout_, adjoint(restrictor_.view()))
                     .to_petsc();
  }

  PetscLayout coarse_layout() const override { return coarse_layout_; }
  bool follows_values() const override { return true; }
  CycleAdvice advice() const override { return {}; }
  Precision precision() const override { return {exact_ ? 0.0 : 1.0}; }

  SplitMatrix galerkin(const Level& fine) override {
    const OwnedMat matrix = fine.matrix.to_petsc();
    const OwnedVec scaling =
        vector_like(matrix, [&](Index row) { return fine.diagonal.inverse_bound[row]; });
    check(VecScale(scaling, -4 / (3 * spectral_radius(matrix, scaling))));
    smoothed_ = {};
    check(MatMatMult(matrix, tentative_, MAT_INITIAL_MATRIX, PETSC_DEFAULT, smoothed_.out()));
    check(MatProductClear(smoothed_));
    check(MatDiagonalScale(smoothed_, scaling, nullptr));
    check(MatAXPY(smoothed_, 1, tentative_, SUBSET_NONZERO_PATTERN));

    // MatPtAP transposes without conjugating.
    OwnedMat coarse;
    if constexpr (std::is_same_v<Scalar, Real>) {
      check(MatPtAP(matrix, smoothed_, MAT_INITIAL_MATRIX, PETSC_DEFAULT, coarse.out()));
    } else {
      check(MatMatMatMult(smoothed_adjoint(), matrix, smoothed_, MAT_INITIAL_MATRIX, PETSC_DEFAULT,
                          coarse.out()));
    }
    check(MatProductClear(coarse));
    return SplitMatrix(coarse);
  }

  SplitMatrix prolongator() const override { return SplitMatrix(smoothed_); }
  SplitMatrix restrictor() const override { return SplitMatrix(smoothed_adjoint()); }

  HostArray<Real> coarse_mass(const HostArray<Real>& fine_mass) const override {
    HostArray<Real> mass(restrictor_.rows(), 0);
    for (Index row = 0; row < restrictor_.rows(); ++row) {
      for (Index k = restrictor_.start[row]; k < restrictor_.start[row + 1]; ++k) {
        mass[row] += std::norm(restrictor_.value[k]) * fine_mass[restrictor_.column[k]];
      }
    }
    return mass;
  }

 private:
  OwnedMat smoothed_adjoint() const {
    OwnedMat result;
    check(MatHermitianTranspose(smoothed_, MAT_INITIAL_MATRIX, result.out()));
    return result;
  }

  bool exact_;
  Csr restrictor_;
  OwnedLayout coarse_layout_;
  OwnedMat tentative_;
  OwnedMat smoothed_;
};

}  // namespace

std::unique_ptr<Transfer> make_smoothed_transfer(const Level& fine, Candidates& candidates,
                                                 const AmgSettings& settings) {
  return std::make_unique<SmoothedTransfer>(fine, candidates, settings);
}

}  // namespace sstepcg
