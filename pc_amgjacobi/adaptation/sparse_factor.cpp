#include "pc_amgjacobi/adaptation/sparse_factor.hpp"

#include "kernels/petsc/dense_columns.hpp"
#include "kernels/sparse/rearrange.hpp"
#include "pc_amgjacobi/adaptation/optional_work.hpp"

// Null unless some library has brought an OpenMP runtime.
extern "C" {
__attribute__((weak)) int omp_get_max_threads();
__attribute__((weak)) int omp_get_max_active_levels();
__attribute__((weak)) void omp_set_max_active_levels(int);
}

namespace sstepcg {
namespace {

/// A smaller pivot may be the rounding error of a null vector, and is replaced by 1. Inverting that
/// would magnify the residual's own rounding errors until they were all that the norm showed. Its
/// vector's energy later tells whether it was.
constexpr Real null_pivot = 1e-10;
constexpr int most_missed_vectors = 12;
/// Values of MUMPS's ICNTL(7). It takes no order of ours from PETSc 3.18.
constexpr int minimum_fill = 2;
constexpr int minimum_degree_for_dense_rows = 6;
constexpr int mumps_own_order = 7;
/// Neither MUMPS nor PETSc has a Hermitian Cholesky factor.
constexpr bool is_cholesky = std::is_same_v<Scalar, Real>;

/// While it lives, it hides the program's options, which are meant for the program's own factors.
/// MUMPS is configured here because PETSc 3.18 overrides MatMumpsSetIcntl() with its defaults.
class FactorOptions {
 public:
  explicit FactorOptions(const std::string& options) {
    check(PetscOptionsCreate(options_.out()));
    check(PetscOptionsInsertString(options_, options.c_str()));
    check(PetscOptionsPush(options_));
  }
  FactorOptions(const FactorOptions&) = delete;
  FactorOptions& operator=(const FactorOptions&) = delete;
  ~FactorOptions() { static_cast<void>(PetscOptionsPop()); }

 private:
  Owned<PetscOptions, PetscOptionsDestroy> options_;
};

MatFactorInfo factor_info(Real fill) {
  MatFactorInfo info;
  check(MatFactorInfoInitialize(&info));
  info.fill = std::max(fill, 1.0);
  info.zeropivot = null_pivot;
  info.shifttype = MAT_SHIFT_INBLOCKS;
  info.shiftamount = 1;
  return info;
}

void require_no_error(Mat factor) {
  MatFactorError error = MAT_FACTOR_NOERROR;
  check(MatFactorGetError(factor, &error));
  if (error == MAT_FACTOR_OUTMEMORY) throw std::bad_alloc();
  if (error != MAT_FACTOR_NOERROR) throw std::runtime_error("bad pivot");
}

/// CHOLMOD asks for four threads by name, which on a rank's one core doubles its time. While this
/// lives, a program that allows one thread gets one.
class ThreadLimit {
 public:
  ThreadLimit() {
    if (!omp_get_max_threads || omp_get_max_threads() > 1) return;
    levels_ = omp_get_max_active_levels();
    omp_set_max_active_levels(0);
  }
  ThreadLimit(const ThreadLimit&) = delete;
  ThreadLimit& operator=(const ThreadLimit&) = delete;
  ~ThreadLimit() {
    if (levels_) omp_set_max_active_levels(*levels_);
  }

 private:
  std::optional<int> levels_;
};

/// Minimum fill takes quadratic time on them.
bool has_dense_rows(const CsrView& upper) {
  std::vector<Index> lengths(upper.rows);
  for (Index row = 0; row < upper.rows; ++row) lengths[row] = upper.row_length(row);
  for (Index k = 0; k < upper.entries(); ++k) ++lengths[upper.column[k]];
  return *std::max_element(lengths.begin(), lengths.end()) > 200 + 2 * std::sqrt(upper.rows);
}

}  // namespace

const char* name_of(Package package) {
  constexpr std::array names = {MATSOLVERPETSC, MATSOLVERMUMPS, MATSOLVERCHOLMOD};
  return names[static_cast<std::size_t>(package)];
}

SparseFactor::SparseFactor(Csr upper, Real most_entries, Real sharers)
    : entries_(std::move(upper)), pattern_(hash_of_pattern(entries_.view())), sharers_(sharers) {
  const FactorOptions none("");
  ordering_ = has_dense_rows(entries_.view()) ? minimum_degree_for_dense_rows : minimum_fill;
  const std::vector<Index> runs = find_runs(entries_.view());
  // MUMPS repeats the analysis in any case, so it is asked at once if the graph is large.
  if (package_for(HUGE_VAL) != Package::mumps || runs.size() < 20000 || ordering_ != minimum_fill) {
    elimination_ = analyse_elimination(entries_.view(), runs, most_entries);
    package_ = package_for(elimination_.flops);
    return;
  }
  const Real bytes = 40.0 * static_cast<Real>(entries_.column.size());
  require_room(bytes, sharers_ * bytes);
  package_ = Package::mumps;
  make_matrix();
  analyse_by_mumps(ordering_);
  if (elimination_.entries > most_entries) elimination_ = {};
}

bool SparseFactor::take_values(const Csr& upper) {
  if (!has_factored_ || hash_of_pattern(upper.view()) != pattern_) return false;
  const Array<Scalar> values = is_mirrored() ? mirrored(upper.view()).value : upper.value;
  std::copy(values.begin(), values.end(), entries_.value.begin());
  return true;
}

// The other packages read the upper triangle alone.
bool SparseFactor::is_mirrored() const { return package_ == Package::petsc || !is_cholesky; }

// A package's own dissection, as by METIS, is the best order, but takes long to find.
bool SparseFactor::is_worth_dissection() const {
  return elimination_.flops > 5e4 * static_cast<Real>(entries_.column.size());
}

void SparseFactor::make_matrix() {
  if (is_mirrored()) entries_ = mirrored(entries_.view());
  check(MatCreateSeqAIJWithArrays(PETSC_COMM_SELF, entries_.rows(), entries_.rows(),
                                  entries_.start.data(), entries_.column.data(),
                                  entries_.value.data(), matrix_.out()));
  if (is_cholesky) check(MatSetOption(matrix_, MAT_SYMMETRIC, PETSC_TRUE));
}

OwnedMat SparseFactor::analysed(bool takes_our_order) const {
  OwnedMat factor;
  OwnedIS order;
  check(MatGetFactor(matrix_, name_of(package_), is_cholesky ? MAT_FACTOR_CHOLESKY : MAT_FACTOR_LU,
                     factor.out()));
  if (takes_our_order) {
    check(ISCreateGeneral(PETSC_COMM_SELF, entries_.rows(), elimination_.order.data(),
                          PETSC_COPY_VALUES, order.out()));
    check(ISSetPermutation(order));
  }
  const Real fill = 2.1 * elimination_.entries / static_cast<Real>(entries_.column.size());
  const MatFactorInfo info = factor_info(order ? fill : 1);
  check(is_cholesky ? MatCholeskyFactorSymbolic(factor, matrix_, order, &info)
                    : MatLUFactorSymbolic(factor, matrix_, order, order, &info));
  require_no_error(factor);
  return factor;
}

void SparseFactor::analyse_by_mumps([[maybe_unused]] int ordering) {
#ifdef PETSC_HAVE_MUMPS
  // No scaling, and only as much pivoting as makes it look for null pivots.
  const FactorOptions options(
      "-mat_mumps_icntl_6 0 -mat_mumps_icntl_8 0 -mat_mumps_icntl_12 1 -mat_mumps_cntl_1 1e-12 "
      "-mat_mumps_icntl_24 1 -mat_mumps_cntl_3 1e-10 -mat_mumps_icntl_7 " +
      std::to_string(ordering));
  OwnedMat factor = analysed(false);
  Real flops = 0;
  PetscInt entries = 0;
  check(MatMumpsGetRinfog(factor, 1, &flops));
  check(MatMumpsGetInfog(factor, 20, &entries));
  if (factor_ && flops >= elimination_.flops) return;
  factor_ = std::move(factor);
  elimination_.flops = flops;
  // A negative count is in millions.
  elimination_.entries = static_cast<Real>(entries) * (entries < 0 ? -1e6 : 1);
#endif
}

void SparseFactor::factorise() {
  const ThreadLimit limit;
  if (package_ == Package::cholmod) {
    // CHOLMOD cannot replace a null pivot, so it serves only where few vectors are null.
    try {
      factorise_by_package();
      if (length(missed_) < most_missed_vectors) return;
    } catch (const PetscFailure& failure) {
      if (failure.code != PETSC_ERR_MAT_CH_ZRPVT) throw;
    }
    factor_ = {};
    matrix_ = {};
    has_factored_ = false;
    package_ = pivoting_package_for(elimination_.flops);
  }
  factorise_by_package();
}

void SparseFactor::factorise_by_package() {
  // A tuned BLAS maps a buffer of its own at its first product, and cannot fail politely.
  const Real blas_buffer = package_ == Package::petsc || has_factored_ ? 0 : 3e8;
  const Real bytes = has_factored_ ? 0 : 3 * sizeof(Scalar) * elimination_.entries;
  require_room(bytes + blas_buffer, sharers_ * bytes);
  // Small supernodes are quick to make, but plain columns are quicker to solve with.
  const bool ends_in_columns = package_ == Package::cholmod &&
                               elimination_.entries < 64.0 * entries_.rows() &&
                               elimination_.flops > 40 * elimination_.entries;
  const FactorOptions options(std::string(is_worth_dissection() ? "" : "-mat_cholmod_nmethods 1") +
                              (ends_in_columns
                                   ? " -mat_cholmod_final_asis 0 -mat_cholmod_final_super 0 "
                                     "-mat_cholmod_final_ll 1 -mat_cholmod_final_resymbol 1"
                                   : ""));
  if (!matrix_) make_matrix();
  if (!has_factored_ && package_ == Package::mumps) {
    if (!factor_) analyse_by_mumps(ordering_);
    if (is_worth_dissection()) analyse_by_mumps(mumps_own_order);
  } else if (!has_factored_ || ends_in_columns) {
    factor_ = {};
    factor_ = analysed(package_ == Package::petsc || !is_worth_dissection());
  }
  compute_entries();
#ifdef PETSC_HAVE_MUMPS
  // A large matrix that has one null pivot may have others, with more rounding error in them.
  PetscInt null_pivots = 0;
  if (package_ == Package::mumps) check(MatMumpsGetInfog(factor_, 28, &null_pivots));
  if (null_pivots > 0) {
    check(MatMumpsSetCntl(factor_, 3, 100 * null_pivot));
    compute_entries();
  }
#endif
  has_factored_ = true;
  find_missed_vectors();
  if (package_ != Package::cholmod || length(missed_) < most_missed_vectors)
    invert_on_missed_vectors();
}

void SparseFactor::multiply(Vec x, Vec image) const {
  check(MatMult(matrix_, x, image));
  if (is_mirrored()) return;
  check(MatMultTransposeAdd(matrix_, x, image, image));
  check(VecAXPY(image, -1, x));
}

// With its null pivots replaced, the factor solves A·x = A·w for some x that differs from w by a
// null vector. That one can be hundreds of times larger than w, and would swamp the solution.
void SparseFactor::find_missed_vectors() {
  // A random vector's part along any one direction is about 1.
  constexpr Real least_part = 0.03;
  missed_.clear();
  for (int draw = 0; draw < most_missed_vectors; ++draw) {
    OwnedVec w;
    OwnedVec image;
    OwnedVec x;
    check(MatCreateVecs(matrix_, w.out(), image.out()));
    check(VecDuplicate(w, x.out()));
    with_entries(*make_host_space(), w, Access::write, [&](Scalar* values) {
      for (Index row = 0; row < entries_.rows(); ++row)
        values[row] = hashed(std::uint64_t{most_missed_vectors} * row + draw) * 0x1p-30 - 2;
    });
    multiply(w, image);
    check(MatSolve(factor_, image, x));
    check(VecAXPY(w, -1, x));
    for (int round = 0; round < 2; ++round) project(w);
    const Real size = norm_of(w);
    if (!(size > least_part)) return;
    check(VecScale(w, 1 / size));
    missed_.push_back(std::move(w));
  }
}

void SparseFactor::invert_on_missed_vectors() {
  const int count = length(missed_);
  Dense energies(count, count);
  bool are_all_null = true;
  for (int j = 0; j < count; ++j) {
    OwnedVec image;
    check(VecDuplicate(missed_[j], image.out()));
    multiply(missed_[j], image);
    for (int i = 0; i < count; ++i) check(VecDot(image, missed_[i], &energies(i, j)));
    are_all_null &= std::real(energies(j, j)) < null_fraction;
  }
  // The error along any others would hide from the preconditioned norm.
  if (count == most_missed_vectors && !are_all_null) throw std::runtime_error("small pivots");
  inverse_on_missed_ = regularised_inverse(std::move(energies));
}

std::vector<Scalar> SparseFactor::project(Vec vector) const {
  std::vector<Scalar> parts(missed_.size());
  for (int k = 0; k < length(missed_); ++k) {
    check(VecDot(vector, missed_[k], &parts[k]));
    check(VecAXPY(vector, -parts[k], missed_[k]));
  }
  return parts;
}

void SparseFactor::solve(Scalar* loads, Scalar* solutions, Index count) const {
  const ThreadLimit limit;
  OwnedMat b;
  OwnedMat x;
  check(MatCreateSeqDense(PETSC_COMM_SELF, entries_.rows(), count, loads, b.out()));
  check(MatCreateSeqDense(PETSC_COMM_SELF, entries_.rows(), count, solutions, x.out()));
  std::vector<std::vector<Scalar>> parts;
  for (Index k = 0; k < count && !missed_.empty(); ++k)
    parts.push_back(project(DenseColumn(b, k, Access::read_write)));
  check(count > 1
            ? MatMatSolve(factor_, b, x)
            : MatSolve(factor_, DenseColumn(b, 0, Access::read), DenseColumn(x, 0, Access::write)));
  for (Index k = 0; k < length(parts); ++k) {
    const DenseColumn solution(x, k, Access::read_write);
    project(solution);
    for (int i = 0; i < length(missed_); ++i) {
      Scalar part = 0;
      for (int j = 0; j < length(missed_); ++j) part += inverse_on_missed_(i, j) * parts[k][j];
      check(VecAXPY(solution, part, missed_[i]));
    }
  }
}

void SparseFactor::compute_entries() {
  // Keeps a null pivot of CHOLMOD's positive, and makes its vector one that is missed.
  const auto set_diagonal = [&](Real entry) {
    for (Index row = 0; row < entries_.rows() && package_ == Package::cholmod; ++row)
      entries_.value[entries_.start[row]] = entry;
    check(PetscObjectStateIncrease(object(matrix_)));
  };
  const MatFactorInfo info = factor_info(1);
  set_diagonal(1 + null_fraction / 2);
  const PetscErrorCode code =
      (is_cholesky ? MatCholeskyFactorNumeric : MatLUFactorNumeric)(factor_, matrix_, &info);
  set_diagonal(1);
  check(code);
  require_no_error(factor_);
}

}  // namespace sstepcg
