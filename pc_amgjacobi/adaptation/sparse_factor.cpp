#include "pc_amgjacobi/adaptation/sparse_factor.hpp"

#include "kernels/petsc/dense_columns.hpp"
#include "pc_amgjacobi/adaptation/optional_work.hpp"

// Null unless some library has brought an OpenMP runtime.
extern "C" {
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
/// Neither MUMPS nor PETSc has a Hermitian Cholesky factor.
constexpr bool is_cholesky = std::is_same_v<Scalar, Real>;

/// While it lives, it hides the program's options, which are meant for the program's own factors.
/// MUMPS is configured so because PETSc 3.18 overrides MatMumpsSetIcntl() with its defaults.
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

/// CHOLMOD asks OpenMP for four threads, whatever cores the rank has. On one core they double its
/// time, they spin when it is done, and after a fork libgomp waits for them for ever. While the
/// result lives, OpenMP starts none.
std::shared_ptr<void> limit_threads() {
  if (!omp_set_max_active_levels) return nullptr;
  const int levels = omp_get_max_active_levels();
  omp_set_max_active_levels(0);
  return {nullptr, [=](void* /*nothing*/) { omp_set_max_active_levels(levels); }};
}

}  // namespace

const char* name_of(Package package) {
  constexpr std::array names = {MATSOLVERPETSC, MATSOLVERMUMPS, MATSOLVERCHOLMOD};
  return names[static_cast<std::size_t>(package)];
}

SparseFactor::SparseFactor(Csr upper, Real most_entries, Real sharers)
    : entries_(std::move(upper)), sharers_(sharers) {
  const FactorOptions none("");
  elimination_ = analyse_elimination(entries_.view(), most_entries);
  package_ = package_for(elimination_.flops);
}

bool SparseFactor::take_values(const Csr& upper) {
  const Csr given = is_mirrored() ? mirrored(upper.view()) : upper;
  if (!factor_ || given.start != entries_.start || given.column != entries_.column) return false;
  std::copy(given.value.begin(), given.value.end(), entries_.value.begin());
  return true;
}

// The other packages read the upper triangle alone.
bool SparseFactor::is_mirrored() const { return package_ == Package::petsc || !is_cholesky; }

// Small supernodes are quick to make, but plain columns are quicker to solve with.
bool SparseFactor::ends_in_columns() const {
  return package_ == Package::cholmod && elimination_.entries < 64.0 * entries_.rows() &&
         elimination_.flops > 40 * elimination_.entries;
}

void SparseFactor::analyse() {
  // A package's own dissection, as by METIS, is the best order, but takes long to find. MUMPS takes
  // no order of ours from PETSc 3.18, and so needs it sooner.
  const Real worth = package_ == Package::mumps ? 2e4 : 5e4;
  const bool dissects = elimination_.flops > worth * static_cast<Real>(entries_.column.size());
  // For MUMPS: no scaling, and only as much pivoting as makes it look for null pivots.
  std::string options =
      "-mat_mumps_icntl_6 0 -mat_mumps_icntl_8 0 -mat_mumps_icntl_12 1 -mat_mumps_cntl_1 1e-12 "
      "-mat_mumps_icntl_24 1 -mat_mumps_cntl_3 1e-10 ";
  if (!dissects) options += "-mat_mumps_icntl_7 6 -mat_cholmod_nmethods 1 ";
  if (ends_in_columns()) {
    options +=
        "-mat_cholmod_final_asis 0 -mat_cholmod_final_super 0 -mat_cholmod_final_ll 1 "
        "-mat_cholmod_final_resymbol 1";
  }
  const FactorOptions pushed(options);
  if (!matrix_) {
    if (is_mirrored()) entries_ = mirrored(entries_.view());
    check(MatCreateSeqAIJWithArrays(PETSC_COMM_SELF, entries_.rows(), entries_.rows(),
                                    entries_.start.data(), entries_.column.data(),
                                    entries_.value.data(), matrix_.out()));
    if (is_cholesky) check(MatSetOption(matrix_, MAT_SYMMETRIC, PETSC_TRUE));
  }
  factor_ = {};
  check(MatGetFactor(matrix_, name_of(package_), is_cholesky ? MAT_FACTOR_CHOLESKY : MAT_FACTOR_LU,
                     factor_.out()));
  OwnedIS order;
  if (package_ != Package::mumps) {
    check(ISCreateGeneral(PETSC_COMM_SELF, entries_.rows(), elimination_.order.data(),
                          PETSC_COPY_VALUES, order.out()));
    check(ISSetPermutation(order));
  }
  const MatFactorInfo info =
      factor_info(2.1 * elimination_.entries / static_cast<Real>(entries_.column.size()));
  check(is_cholesky ? MatCholeskyFactorSymbolic(factor_, matrix_, order, &info)
                    : MatLUFactorSymbolic(factor_, matrix_, order, order, &info));
  require_no_error(factor_);
}

void SparseFactor::factorise() {
  const std::shared_ptr<void> limit = limit_threads();
  // CHOLMOD cannot replace a null pivot, so it gives way if many vectors are null, or if it fails.
  if (package_ == Package::cholmod) {
    try {
      run_on_each_rank(PETSC_COMM_SELF, [&] { factorise_by_package(); });
      if (length(missed_) < most_missed_vectors) return invert_on_missed_vectors();
    } catch (const MoveFailure& failure) {
      check(PetscInfo(nullptr, "CHOLMOD's factor was not made, %s\n", failure.cause.c_str()));
    }
    factor_ = {};
    matrix_ = {};
    package_ = pivoting_package_for(elimination_.flops);
  }
  factorise_by_package();
  invert_on_missed_vectors();
}

void SparseFactor::factorise_by_package() {
  // A tuned BLAS maps a buffer of its own at its first product, and cannot fail politely.
  const Real blas_buffer = package_ == Package::petsc ? 0 : 3e8;
  const Real bytes = 3 * sizeof(Scalar) * elimination_.entries;
  if (!factor_) require_room(bytes + blas_buffer, sharers_ * bytes);
  const FactorOptions none("");
  if (!factor_ || ends_in_columns()) analyse();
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
  find_missed_vectors();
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
  const std::shared_ptr<void> limit = limit_threads();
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
