#include "ksp_sstepcg/guess/projection.hpp"

#include <petsc/private/vecimpl.h>

#include <numeric>

#include "kernels/operator/petsc_matrix.hpp"
#include "ksp_sstepcg/krylov_solver.hpp"

namespace sstepcg {
namespace {

/// The products of so many vectors are made together, so that the matrix is read once for them.
constexpr int batch = few_lanes;

bool are_finite(const Scalar* values, int count) {
  return std::all_of(values, values + count,
                     [](Scalar value) { return std::isfinite(std::abs(value)); });
}

/// Entry j: the energy that a mix of the latest j solutions would have missed, given what each
/// contributed. `missed` is the energy of what the solve added, to the whole mix or else to zero.
std::vector<Real> errors_of_mixes(const std::vector<Real>& contributions, Real missed,
                                  bool started_from_guess) {
  std::vector<Real> errors(contributions.size() + 1, missed);
  if (started_from_guess) {
    for (int j = length(contributions) - 1; j >= 0; --j)
      errors[j] = errors[j + 1] + contributions[j];
  } else {
    for (int j = 0; j < length(contributions); ++j)
      errors[j + 1] = std::max(errors[j] - contributions[j], 0.0);
  }
  return errors;
}

/// A shell's state does not follow its context, and a nest's does not follow its blocks.
bool shows_changes(Mat matrix) {
  return has_readable_entries(matrix) || has_type(matrix, {MATSEQDENSE, MATMPIDENSE});
}

/// This rank's nonzeros, or 27 a row if the matrix type cannot report them.
Real local_entries(Mat matrix) {
  PetscBool has_info = PETSC_FALSE;
  check(MatHasOperation(matrix, MATOP_GETINFO, &has_info));
  MatInfo info{};
  if (has_info && has_readable_entries(matrix)) check(MatGetInfo(matrix, MAT_LOCAL, &info));
  Index rows = 0;
  check(MatGetLocalSize(matrix, &rows, nullptr));
  return info.nz_used > 0 ? info.nz_used : 27.0 * rows;
}

}  // namespace

Projection::Projection(KSP ksp, Vec model, int most)
    : ksp_(ksp),
      most_(most),
      layout_(share(model->map)),
      work_(ksp->pc->mat, model, SSTEPCG_KERNELS_FUSED, KrylovSolver::offloads(ksp)),
      sums_(comm_of(ksp), work_),
      packing_(work_.space()) {
  // Beside the basis: the newest vector, a batch of images, two for another order, and the base
  // with its load.
  const int table = (most_ + 2) * (most_ + 2);
  work_.begin_solve(most_ + 1 + batch + 4, table);
  sums_.begin_solve(table);
}

bool Projection::serves(KSP ksp, Vec solution, int most) const {
  PetscBool is_alike = PETSC_FALSE;
  if (static_cast<PetscLayout>(layout_)->comm == solution->map->comm)
    check(PetscLayoutCompare(layout_, solution->map, &is_alike));
  return is_alike && most == most_ &&
         work_.serve(ksp->pc->mat, solution, SSTEPCG_KERNELS_FUSED, KrylovSolver::offloads(ksp));
}

void Projection::forget() {
  work_.queue().flush();
  work_.pool().release(basis_);
  release(correction_);
  history_ = {};
  pending_.reset();
  first_size_ = 0;
}

void Projection::release(Scalar*& column) {
  if (column) work_.pool().release(std::exchange(column, nullptr));
}

void Projection::drop_newest() {
  work_.pool().release(basis_.back());
  basis_.pop_back();
  history_.remove_newest();
}

// Only the multigrid's copy is used, which our solvers use too, so the guess adds none of its own.
void Projection::follow_matrix() {
  Mat matrix = ksp_->pc->mat;
  const Version version = version_of(matrix);
  has_new_matrix_ = std::exchange(version_, version) != version || !shows_changes(matrix);
  if (has_new_matrix_) own_dirichlet_rows_.reset();
  if (NativePreconditioner::is_behind(ksp_->pc)) check(PCSetUp(ksp_->pc));
  NativePreconditioner* multigrid = NativePreconditioner::of(ksp_->pc);
  const bool fits = multigrid && multigrid->matrix().is_of(matrix) &&
                    multigrid->shares_vectors(work_.kernels().on_host());
  shared_ = fits ? &multigrid->matrix() : nullptr;
  const bool multiplies = fits && is_own_solver(ksp_);
  if (!packing_.follow(multiplies ? matrix : nullptr, 0, multiplies ? shared_ : nullptr)) return;
  const Real products = fewest_products(ksp_) + (has_new_matrix_ ? history_.size() : 0);
  if (packing_.worth_packing(products)) packing_.pack(products, work_.pool().unallocated());
}

DirichletRows& Projection::dirichlet_rows() {
  if (shared_) return *shared_->dirichlet_rows;
  if (own_dirichlet_rows_) return *own_dirichlet_rows_;
  Mat matrix = ksp_->pc->mat;
  if (!is_aij(matrix) || !multiplies_as_stored(matrix)) return own_dirichlet_rows_.emplace();
  return own_dirichlet_rows_.emplace(work_.space(), entries_of(matrix, &work_.space()));
}

void Projection::find_base(Vec b, Vec x, bool has_own_guess) {
  DirichletRows& held = dirichlet_rows();
  const bool needs_values = held.may_need_values(ksp_, b);
  // The rows may have moved, and the newest vector has what its solve left in them.
  const int first = has_new_matrix_ ? 0 : std::max(length(basis_) - 1, 0);
  const int end = held.may_have_columns() ? length(basis_) : 0;
  for (int j = first; j < end; ++j) held.write(nullptr, basis_[j]);
  if (!has_own_guess && !needs_values) return;

  work_.fill(base_ = work_.pool().take(), 0);
  if (has_own_guess) {
    with_entries(work_.space(), x, Access::read, [&](const Scalar* guess) {
      work_.kernels().combine({base_, 1, guess}, {0, work_.rows()});
    });
  }
  with_entries(work_.space(), b, Access::read, [&](const Scalar* entries) {
    if (held.may_have_columns()) held.write(entries, base_);
    multiply({base_}, {load_ = work_.pool().take()});
    work_.queue().combine({load_, -1, load_, {1, entries}});
    work_.queue().flush();
  });
}

void Projection::with_load(Vec b, const std::function<void(Scalar*)>& body) {
  load_ ? body(load_) : with_entries(work_.space(), b, Access::read, body);
}

// The images also hold the vectors in the matrix's order.
void Projection::multiply_together(const Columns& vectors, const Columns& images) {
  const Ordering* ordering = packing_.ordering();
  if (!wide_) wide_.emplace(work_.kernels(), static_cast<std::size_t>(work_.rows()) * batch, 2);
  wide_->release_all();
  Interleaving in{Interleaving::to_wide, batch, wide_->take()};
  Interleaving out{Interleaving::from_wide, batch, wide_->take()};
  for (int k = 0; k < batch; ++k) {
    if (ordering) ordering->to_new(vectors[k], images[k]);
    in.columns[k] = ordering ? images[k] : vectors[k];
    out.columns[k] = ordering ? in.wide + std::ptrdiff_t{k} * work_.rows() : images[k];
  }
  Pipeline& queue = work_.queue();
  queue.interleave(in);
  queue.set_lanes(batch);
  queue.multiply(*packing_.packed(), {out.wide, 1, in.wide});
  queue.set_lanes(1);
  queue.interleave(out);
  for (int k = 0; ordering && k < batch; ++k) ordering->to_old(out.columns[k], images[k]);
}

void Projection::multiply(const Columns& vectors, const Columns& images) {
  PackedMatrix* packed = packing_.packed();
  const Ordering* ordering = packing_.ordering();
  // On the host, a chain of products already keeps a stencil's rows in cache.
  constexpr Real widest_stencil = 32;
  const bool gains = !work_.kernels().on_host() || ordering || entries_per_row_ > widest_stencil;
  if (packed && gains && length(vectors) == batch) return multiply_together(vectors, images);
  for (std::size_t k = 0; k < vectors.size(); ++k) {
    if (!packed) {
      work_.through_petsc(vectors[k], images[k],
                          [&](Vec in, Vec out) { return MatMult(ksp_->pc->mat, in, out); });
    } else if (!ordering) {
      work_.queue().multiply(*packed, {images[k], 1, vectors[k]});
    } else {
      Columns moved = {work_.pool().take(), work_.pool().take()};
      ordering->to_new(vectors[k], moved[0]);
      packed->apply({moved[1], 1, moved[0]});
      ordering->to_old(moved[1], images[k]);
      work_.pool().release(moved);
    }
  }
}

/// Queues the energies of the vectors from `first` on with those up to them, and all the dots with
/// the load. Returns where the sums of each vector will start, and then those of the load.
std::vector<int> Projection::queue_dots(int first, Scalar* load) {
  const int size = history_.size();
  std::vector<int> offsets(size + 1);
  for (int end = -1; end < size; first = end) {
    end = std::min(first + batch, size);
    Columns images;
    for (int j = first; j < end; ++j) images.push_back(work_.pool().take());
    multiply({basis_.begin() + first, basis_.begin() + end}, images);
    Columns right = images;
    if (end == size) right.push_back(load);
    const int offset = sums_.dots({{basis_.begin(), basis_.begin() + end}, right});
    for (int j = 0; j < length(right); ++j) offsets[first + j] = offset + j * end;
    work_.queue().flush();
    work_.pool().release(images);
  }
  return offsets;
}

std::vector<Scalar> Projection::measure(Vec b) {
  const int size = history_.size();
  std::optional<Pending> solve = std::exchange(pending_, {});
  // While the guesses do not help, xᴴb stands in for the one solution's energy, and saves a
  // product.
  const bool is_idle = size == 1 && solve && window_.size(most_) == 0 && !has_new_matrix_;
  const int first = has_new_matrix_ ? 0 : solve && !is_idle ? size - 1 : size;
  std::vector<int> offsets;
  with_load(b, [&](Scalar* load) { offsets = queue_dots(first, load); });
  const int of_loads = offsets.back();

  std::vector<Scalar> sums = sums_.collect();
  const std::size_t of_solve = sums.size();
  if (solve) sums.insert(sums.end(), solve->sums.begin(), solve->sums.end());
  sums.emplace_back(has_new_matrix_ || entries_per_row_ == 0 ? local_entries(ksp_->pc->mat) : 0);
  check_mpi(
      MPI_Allreduce(MPI_IN_PLACE, sums.data(), length(sums), MPIU_SCALAR, MPIU_SUM, comm_of(ksp_)));
  if (std::real(sums.back()) > 0)
    entries_per_row_ = std::real(sums.back()) / std::max<Real>(b->map->N, 1);

  for (int j = first; j < size; ++j) {
    for (int i = 0; i <= j; ++i) history_.set_energy(i, j, sums[offsets[j] + i]);
  }
  if (solve) {
    std::copy_n(&sums[of_solve], solve->sums.size(), solve->sums.begin());
    if (is_idle) history_.set_energy(0, 0, solve->sums[1]);
    judge_newest(*solve);
  }
  bool is_sound = are_finite(&sums[of_loads], history_.size());
  for (int j = first; j < history_.size(); ++j) is_sound &= are_finite(&sums[offsets[j]], j + 1);
  if (is_sound) return {&sums[of_loads], &sums[of_loads] + history_.size()};
  version_ = {};
  return {};
}

void Projection::judge_newest(const Pending& solve) {
  const Real missed = std::abs(history_.energy_of_vector(history_.size() - 1));
  const Real energy = std::abs(history_.energy_of_newest_solution());
  const Real size = std::real(solve.sums[0]) / energy;
  if (std::isfinite(size)) {
    Window::Outcome outcome = solve.outcome;
    const std::vector<Real> errors =
        errors_of_mixes(solve.contributions, missed, solve.started_from_guess);
    for (int j = 1; j < length(errors); ++j)
      outcome.digits.push_back(digits_between(std::sqrt(errors[0]), std::sqrt(errors[j])));
    window_.record(outcome, most_);
    if (solve.started_from_guess) {
      ++guesses_;
      digits_ += std::min(outcome.digits.back(), outcome.digits_needed);
    }
  }
  // A solution that repeats the guess must not push an older one out.
  constexpr Real rounding = 1e-26;
  if (!std::isfinite(size) || !(missed > rounding * energy)) return drop_newest();
  // No solve corrects a part in a null space that the matrix does not declare, and extrapolation
  // can make it grow without bound. It shows as a solution that is long for its energy.
  constexpr Real most_growth = 1e6;
  if (first_size_ == 0) first_size_ = size;
  if (size > most_growth * first_size_) forget();
}

bool Projection::form(KSP ksp, Vec b, Vec x, bool has_own_guess) {
  ksp_ = ksp;
  for (Scalar** column : {&correction_, &base_, &load_}) release(*column);
  contributions_.clear();
  follow_matrix();
  find_base(b, x, has_own_guess);
  if (history_.size() == 0) return false;
  const std::vector<Scalar> loads = measure(b);
  if (loads.empty()) return false;

  const int window = window_.size(most_);
  const History::Change change = history_.project(std::max(window, 1), loads);
  contributions_ = history_.contributions();
  const bool helps = std::accumulate(contributions_.begin(), contributions_.end(), 0.0) > 0 &&
                     (window > 0 || !history_.zero_beats_latest());
  if (window == 0 && !helps) {
    forget();
    return false;
  }
  follow(change);
  if (helps && is_harmless(b, has_own_guess)) {
    write_guess(x);
    return true;
  }
  release(correction_);
  if (helps) contributions_.clear();
  return false;
}

/// The mix is best in energy only if the matrix is symmetric, and is as the history knows it. Even
/// then its residual may be so large that the solver takes it for divergence.
bool Projection::is_harmless(Vec b, bool has_own_guess) {
  enum Sum { energy, work_of_load, of_residual, of_load, of_b, sums };
  Scalar* image = work_.pool().take();
  multiply({correction_}, {image});
  with_entries(work_.space(), b, Access::read, [&](Scalar* entries) {
    Scalar* load = load_ ? load_ : entries;
    sums_.dots({{correction_}, {image, load}});
    work_.queue().combine({image, 1, image, {1, load}});
    for (Scalar* vector : {image, load, entries}) sums_.dot(vector, vector);
    work_.queue().flush();
  });
  work_.pool().release(image);
  std::vector<Scalar>& sum = sums_.collect();
  check_mpi(MPI_Allreduce(MPI_IN_PLACE, sum.data(), sums, MPIU_SCALAR, MPIU_SUM, comm_of(ksp_)));

  // The mix lowers the error unless this is over 1.
  const Real misfit = std::abs(sum[energy] + sum[work_of_load]) / std::abs(sum[work_of_load]);
  if (!(misfit < 1e-3)) version_ = {};
  // CG's residual may grow further, so half of the digits up to -ksp_divtol are left to it.
  const Real allowed = std::max(std::min(ksp_->divtol, 1e4) * std::abs(sum[of_b]),
                                has_own_guess ? std::abs(sum[of_load]) : 0);
  return misfit < 0.5 && std::abs(sum[of_residual]) <= allowed;
}

void Projection::write_guess(Vec x) {
  MatNullSpace null_space = null_space_of(ksp_);
  const Rows rows{0, work_.rows()};
  const Term base = base_ ? Term{1, base_} : Term{};
  with_entries(work_.space(), x, Access::write, [&](Scalar* guess) {
    work_.kernels().combine({guess, -1, correction_, null_space ? Term{} : base}, rows);
  });
  if (!null_space) return;
  check(MatNullSpaceRemove(null_space, x));
  if (!base_) return;
  with_entries(work_.space(), x, Access::read_write, [&](Scalar* guess) {
    work_.kernels().combine({guess, 1, guess, base}, rows);
  });
}

/// One pass changes the basis, and makes the mix.
void Projection::follow(const History::Change& change) {
  std::vector<Scalar> coefficients = change.transform.values();
  coefficients.resize(coefficients.size() + change.dropped);
  coefficients.insert(coefficients.end(), change.weights.begin(), change.weights.end());
  BlockUpdate update{{basis_.begin(), basis_.begin() + change.dropped},
                     {basis_.begin() + change.dropped, basis_.end()},
                     work_.stage(coefficients),
                     work_.pool().take(),
                     -1};
  work_.fill(update.sum, 0);
  work_.queue().update(update);
  work_.queue().flush();

  work_.pool().release(update.previous);
  basis_.clear();
  for (std::size_t j = 0; j < update.fresh.size(); ++j)
    change.is_kept[j] ? basis_.push_back(update.fresh[j]) : work_.pool().release(update.fresh[j]);
  correction_ = update.sum;
}

Window::Outcome Projection::outcome_of_solve() const {
  Window::Outcome outcome;
  outcome.digits_needed = digits_between(1, ksp_->rtol);
  outcome.steps = static_cast<Real>(ksp_->its);
  // A packed entry is read in about half the time of a vector's, and one of PETSc's in twice that.
  const bool is_ours = is_own_solver(ksp_) && NativePreconditioner::is_behind(ksp_->pc);
  outcome.work_of_product = 2 + (is_ours ? 0.5 : 1.5) * entries_per_row_;
  outcome.work_of_step = 8 + (diagonal_block_size(ksp_) > 0 ? 1 : 4) * outcome.work_of_product;
  outcome.has_new_matrix = has_new_matrix_;
  const NativePreconditioner* multigrid = NativePreconditioner::of(ksp_->pc);
  outcome.is_exact = multigrid && multigrid->is_exact();
  return outcome;
}

void Projection::add(KSP ksp, Vec b, Vec x) {
  ksp_ = ksp;
  // Two answers with no guess between them: the first has not been measured, and makes way.
  if (pending_) drop_newest();
  const bool has_guess = correction_ != nullptr;
  pending_ = {outcome_of_solve(), std::exchange(contributions_, {}), has_guess, {}};
  Scalar* column = has_guess ? std::exchange(correction_, nullptr) : work_.pool().take();
  basis_.push_back(column);
  history_.add(has_guess);
  with_entries(work_.space(), x, Access::read, [&](Scalar* answer) {
    with_load(b, [&](Scalar* load) {
      Scalar* solution = base_ ? base_ : answer;
      if (base_) work_.queue().combine({solution, 1, answer, {-1, base_}});
      work_.queue().combine({column, 1, solution, has_guess ? Term{1, column} : Term{}});
      sums_.dots({{solution}, {solution, load}});
      pending_->sums = sums_.collect();
    });
  });
  release(base_);
  release(load_);
}

}  // namespace sstepcg
