#include "pc_amgjacobi/cycle/smoother.hpp"

#include <array>
#include <cmath>

#include "kernels/backend/column_pool.hpp"
#include "kernels/petsc/lapack.hpp"
#include "pc_amgjacobi/cycle/rescaling_passes.hpp"
#include "pc_amgjacobi/level/row_passes.hpp"

namespace sstepcg {
namespace {

/// With a measured bound, a higher degree would leave less room for an eigenvalue above it.
constexpr Index highest_degree_for_blocks = 4;
constexpr Index highest_degree_for_scalars = 8;

}  // namespace

std::vector<Real> chebyshev_weights(Index sweeps, Index highest_degree) {
  std::vector<Real> weights;
  for (Index done = 0; done < sweeps; done += highest_degree) {
    const auto degree = static_cast<int>(std::min(highest_degree, sweeps - done));
    for (int k = degree; k >= 1; --k)
      weights.push_back(1 / std::pow(std::sin(k * PETSC_PI / (2 * degree + 1)), 2));
  }
  return weights;
}

Smoother::Smoother(MemorySpace& space, const Level& level, PackedMatrix& matrix, Sweeps wanted)
    : space_(&space),
      matrix_(&matrix),
      can_round_(wanted.may_round),
      may_round_(wanted.may_round),
      block_size_(level.diagonal.has_blocks && wanted.polynomial == Polynomial::chebyshev
                      ? level.node_size()
                      : 1),
      shares_exchanges_(wanted.may_share_exchanges && wanted.polynomial == Polynomial::chebyshev &&
                        wanted.count == 2 && level.node_size() == 1 &&
                        !level.diagonal.has_scaled_bound && !matrix.overlap()) {
  const Diagonal& rows = level.diagonal;
  inverse_ = level.executor().copy_of(uses_blocks() ? rows.inverse_blocks : rows.inverse_bound);
  if (shares_exchanges_ && level.matrix.rows().has_ghosts)
    level.executor().for_each<limit_ghost_share>(level.nodes(), level.matrix.ghost(), inverse_);
  if (wanted.polynomial == Polynomial::damped_jacobi)
    level.executor().for_each<damp_skew_row>(length(inverse_), rows.coupled, inverse_);
  inverse_ = space.kernels().executor().take(std::move(inverse_));
  // An overlap knows it by its address, which a rank with no rows must have too.
  if (inverse_.empty()) inverse_ = space.kernels().executor().array<Scalar>(1);
  if (Overlap* overlap = matrix.overlap()) overlap->declare_constant(inverse_.data(), block_size_);
  if (wanted.polynomial != Polynomial::chebyshev) {
    weights_.assign(wanted.count, 1);
    return;
  }
  weights_ = chebyshev_weights(
      wanted.count, uses_blocks() ? highest_degree_for_blocks : highest_degree_for_scalars);
  if (!uses_blocks()) return;
  // The polynomial of degree 2 still damps an eigenvalue 25% over its bound; that of degree 4, 9%.
  bound_ = std::max((sweeps() <= 2 ? 1.05 : 1.2) * measure_bound(level), 1.0);
}

// Lanczos steps on D⁻¹A. The largest Ritz value comes from below, and is soon close.
Real Smoother::measure_bound(const Level& level) const {
  // An eigenvalue far enough out to do harm gains a factor of about 3 a step, from 1/√rows.
  const int steps = 3 + static_cast<int>(0.47 * std::log(static_cast<Real>(level.all_rows()) + 1));
  Backend& kernels = space_->kernels();
  const Executor executor = level.executor();
  const Index rows = matrix_->rows();
  Array<Scalar> start = executor.array<Scalar>(rows);
  Array<Scalar> signs = executor.array<Scalar>(level.diagonal.has_both_signs ? rows : 0);
  executor.for_each<draw_residual>(rows, level.matrix.row_layout()->rstart * level.node_size(),
                                   level.diagonal.coupled, start);
  executor.for_each<take_sign>(length(signs), level.diagonal.mass, signs);
  for (Array<Scalar>* vector : {&start, &signs})
    *vector = kernels.executor().take(std::move(*vector));

  Pipeline queue(*space_, rows);
  ColumnPool pool(kernels, rows, 4);
  Scalar* r = pool.take();
  Scalar* before = pool.take();
  Scalar* z = pool.take();
  Scalar* image = pool.take();
  kernels.combine({r, 1, start.data()}, {0, rows});
  kernels.reserve_sums(2);

  std::vector<Real> diagonal;
  std::vector<Real> beside;
  Real norm_before = 0;
  for (int step = 0; step < steps; ++step) {
    scale(queue, z, 1, r);
    Product product{image, 1, z};
    product.may_round = may_round_;
    queue.multiply(*matrix_, product);
    queue.dots({{z}, {r, image}, signs.data()});
    queue.flush();
    std::array<Scalar, 2> sums{};
    kernels.collect_sums(sums.data(), 2);
    std::array<Real, 2> real = {std::real(sums[0]), std::real(sums[1])};
    reduce_all(level.matrix.comm(), real.data(), 2, MPI_SUM);
    const Real norm = std::sqrt(std::abs(real[0]));
    if (!(norm > (step == 0 ? 0 : 1e-6)) || !std::isfinite(real[1])) break;
    diagonal.push_back(real[1] / real[0]);
    if (step > 0) beside.push_back(norm);
    if (step + 1 == steps) break;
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
  if (uses_blocks()) return queue.scale({out, weight, inverse_.data(), block_size_, in, plus});
  queue.combine({out, weight, in, plus, {}, inverse_.data()});
}

void Smoother::use_diagonal(const Array<Real>& diagonal) {
  uses_diagonal_ = true;
  if (uses_blocks() || !jacobi_.empty()) return;
  const Executor executor = Executor::of(inverse_);
  jacobi_ = executor.array<Scalar>(inverse_.size());
  const Array<Real> copy =
      Executor::of(diagonal) == executor ? Array<Real>() : executor.copy_of(diagonal);
  executor.for_each<invert_diagonal>(length(diagonal), copy.empty() ? diagonal : copy, inverse_,
                                     jacobi_);
}

void Smoother::solve(Pipeline& queue, const Scalar* b, Scalar* x, Scalar* spare) const {
  if (uses_diagonal_)
    return uses_blocks() ? scale(queue, x, 1, b) : queue.combine({x, 1, b, {}, {}, jacobi_.data()});
  // An odd number of sweeps ends in the vector that starts as the spare.
  if (sweeps() % 2 == 1) std::swap(x, spare);
  smooth(queue, b, true, x, spare);
}

void Smoother::shift_by(Scalar* shift, Index sweeps) {
  const Executor executor = Executor::of(inverse_);
  if (!std::exchange(shift_, shift)) unshifted_ = executor.copy_of(inverse_);
  executor.for_each<shift_bound>(matrix_->rows(), shift, unshifted_, inverse_);
  if (Overlap* overlap = matrix_->overlap()) overlap->declare_constant(inverse_.data(), 1);
  weights_ = chebyshev_weights(sweeps, highest_degree_for_scalars);
}

/// Returns b − shift∘x, which it leaves in `out` if there is a shift.
const Scalar* Smoother::less_shift(Pipeline& queue, Scalar* out, const Scalar* b,
                                   const Scalar* x) const {
  if (!shift_) return b;
  queue.combine({out, -1, x, {1, b}, {}, shift_});
  return out;
}

void Smoother::residual(Pipeline& queue, Scalar* out, const Scalar* b, const Scalar* x,
                        const Scalar* diagonal) const {
  const Term source{1, less_shift(queue, out, b, x)};
  queue.multiply(*matrix_, {out, -1, x, {}, {}, diagonal, source, may_round_});
}

void Smoother::smooth(Pipeline& queue, const Scalar* b, bool from_zero, Scalar*& x,
                      Scalar*& spare) const {
  const Ghosts shared = from_zero ? Ghosts::zero : Ghosts::of_last_exchange;
  Ghosts ghosts = Ghosts::current;
  for (const Real unbounded : weights_) {
    const Real weight = unbounded / bound_;
    if (std::exchange(from_zero, false)) {
      scale(queue, spare, weight, b);
    } else if (uses_blocks()) {
      residual(queue, spare, b, x);
      scale(queue, spare, weight, spare, {1, x});
    } else {
      const Term source{weight, less_shift(queue, spare, b, x)};
      queue.multiply(*matrix_, {spare, -weight, x, {1, x}, {}, inverse_.data(), source, may_round_},
                     ghosts);
    }
    std::swap(x, spare);
    if (shares_exchanges_) ghosts = shared;
  }
}

}  // namespace sstepcg
