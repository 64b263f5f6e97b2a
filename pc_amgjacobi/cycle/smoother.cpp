#include "pc_amgjacobi/cycle/smoother.hpp"

#include <array>
#include <cmath>

#include "kernels/parallel/column_pool.hpp"
#include "kernels/petsc/lapack.hpp"

namespace sstepcg {
namespace {

/// The inverse roots of the fourth-kind Chebyshev polynomial, which needs no lower bound on the
/// spectrum. Long runs repeat a short one, whose partial products stay small.
std::vector<Real> chebyshev_weights(Index sweeps, Index highest_degree) {
  std::vector<Real> weights;
  for (Index done = 0; done < sweeps; done += highest_degree) {
    const auto degree = static_cast<int>(std::min(highest_degree, sweeps - done));
    for (int k = degree; k >= 1; --k)
      weights.push_back(1 / std::pow(std::sin(k * PETSC_PI / (2 * degree + 1)), 2));
  }
  return weights;
}

}  // namespace

HostArray<Scalar> noise_for(const Level& level) {
  HostArray<Scalar> noise(level.diagonal.coupled.size());
  std::uint64_t state = level.matrix.row_layout()->rstart + 1;
  for (Scalar& entry : noise) {
    state = state * 6364136223846793005U + 1442695040888963407U;
    entry = static_cast<Real>(state >> 40) - (1 << 23);
  }
  return noise;
}

HostArray<Scalar> rough_residual(const Level& level) {
  const HostArray<Real>& diagonal = level.diagonal.coupled;
  HostArray<Scalar> residual = noise_for(level);
  for (std::size_t row = 0; row < diagonal.size(); ++row)
    residual[row] *= std::sqrt(std::abs(diagonal[row]));
  return residual;
}

Buffer signs_of(Backend& kernels, const Level& level) {
  if (!level.diagonal.has_both_signs) return nullptr;
  HostArray<Scalar> signs(level.diagonal.mass.size());
  std::transform(level.diagonal.mass.begin(), level.diagonal.mass.end(), signs.begin(),
                 [](Real mass) { return mass < 0 ? -1 : 1; });
  return copy_to(kernels, signs);
}

Smoother::Smoother(MemorySpace& space, const Level& level, PackedMatrix& matrix, Plan plan)
    : space_(&space),
      comm_(level.matrix.comm()),
      all_rows_(level.all_rows()),
      matrix_(&matrix),
      may_round_(plan.may_round),
      block_size_(level.diagonal.has_blocks ? level.node_size() : 1) {
  const Diagonal& rows = level.diagonal;
  inverse_ = copy_to(space.kernels(), uses_blocks() ? rows.inverse_blocks : rows.inverse_bound);
  if (Fringe* fringe = matrix.fringe()) fringe->declare_constant(inverse_.get(), block_size_);
  if (plan.polynomial == Polynomial::jacobi) {
    weights_.assign(plan.sweeps, 1);
    return;
  }
  // A higher degree would leave less room for an eigenvalue above a measured bound.
  weights_ = chebyshev_weights(plan.sweeps, uses_blocks() ? 4 : 8);
  if (!uses_blocks()) return;
  fit_bound(copy_to(space.kernels(), rough_residual(level)).get(),
            signs_of(space.kernels(), level).get());
}

void Smoother::refit(Buffer inverse, Scalar* rough_residual) {
  inverse_ = std::move(inverse);
  if (uses_blocks()) fit_bound(rough_residual, nullptr);
}

void Smoother::fit_bound(Scalar* rough_residual, const Scalar* signs) {
  // The polynomial of degree 2 still damps an eigenvalue 25% over its bound; that of degree 4, 9%.
  bound_ = std::max((sweeps() <= 2 ? 1.05 : 1.2) * measure_bound(rough_residual, signs), 1.0);
}

// Lanczos steps on D⁻¹A. The largest Ritz value comes from below, and is soon close.
Real Smoother::measure_bound(Scalar* r, const Scalar* signs) const {
  // An eigenvalue far enough out to do harm gains a factor of about 3 a step, from 1/√rows.
  const int steps = 3 + static_cast<int>(0.47 * std::log(static_cast<Real>(all_rows_) + 1));
  Backend& kernels = space_->kernels();
  Pipeline queue(*space_, matrix_->rows());
  ColumnPool pool(kernels, matrix_->rows(), 3);
  Scalar* before = pool.take();
  Scalar* z = pool.take();
  Scalar* image = pool.take();
  kernels.reserve_sums(2);

  std::vector<Real> diagonal;
  std::vector<Real> beside;
  Real norm_before = 0;
  for (int step = 0; step < steps; ++step) {
    scale(queue, z, 1, r);
    Product product{image, 1, z};
    product.may_round = may_round_;
    queue.multiply(*matrix_, product);
    queue.dots({{z}, {r, image}, signs});
    queue.flush();
    std::array<Scalar, 2> sums{};
    kernels.collect_sums(sums.data(), 2);
    std::array<Real, 2> real = {std::real(sums[0]), std::real(sums[1])};
    reduce_all(comm_, real.data(), 2, MPI_SUM);
    const Real norm = std::sqrt(std::abs(real[0]));
    if (!(norm > (step == 0 ? 0 : 1e-6)) || !std::isfinite(real[1])) break;
    diagonal.push_back(real[1] / real[0]);
    if (step > 0) beside.push_back(norm);
    queue.combine({before,
                   1 / norm,
                   image,
                   {-diagonal.back() / norm, r},
                   step > 0 ? Term{-norm / norm_before, before} : Term{}});
    std::swap(r, before);
    norm_before = norm;
  }
  return diagonal.empty() ? 1 : tridiagonal_eigenvalues(diagonal, beside).back();
}

void Smoother::scale(Pipeline& queue, Scalar* out, Real weight, const Scalar* in, Term plus) const {
  if (uses_blocks()) return queue.scale({out, weight, inverse_.get(), block_size_, in, plus});
  queue.combine({out, weight, in, plus, {}, inverse_.get()});
}

void Smoother::residual(Pipeline& queue, Scalar* out, const Scalar* b, const Scalar* x) const {
  queue.multiply(*matrix_, {out, -1, x, {1, b}, {}, nullptr, {}, may_round_});
}

void Smoother::smooth(Pipeline& queue, const Scalar* b, bool from_zero, Scalar*& x,
                      Scalar*& spare) const {
  for (const Real unbounded : weights_) {
    const Real weight = unbounded / bound_;
    if (std::exchange(from_zero, false)) {
      scale(queue, spare, weight, b);
    } else if (uses_blocks()) {
      residual(queue, spare, b, x);
      scale(queue, spare, weight, spare, {1, x});
    } else {
      queue.multiply(*matrix_,
                     {spare, -weight, x, {1, x}, {}, inverse_.get(), {weight, b}, may_round_});
    }
    std::swap(x, spare);
  }
}

}  // namespace sstepcg
