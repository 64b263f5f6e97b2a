#include "ksp_sstepcg/system/operators.hpp"

#include "kernels/operator/petsc_matrix.hpp"
#include "kernels/operator/uploaded_matrix.hpp"

namespace sstepcg {

void Operators::begin_solve() {
  // PCApply would do this at its first call, and our multigrid gets none.
  check(PCSetUp(ksp_->pc));
  has_fallen_back_ = false;
  if (NativePreconditioner* multigrid = NativePreconditioner::of(ksp_->pc))
    multigrid->begin_solve(ksp_);
}

void Operators::follow() {
  multigrid_ = NativePreconditioner::of(ksp_->pc);
  matrix_ = ksp_->pc->mat;
  const decltype(versions_) versions{version_of(matrix_),
                                     version_of(ksp_->pc->pmat),
                                     {object(ksp_->pc)->id, state_set_up_from(ksp_->pc)},
                                     object(ksp_->pc)->type_name,
                                     multigrid_ ? multigrid_->generation() : 0};
  are_unchanged_ = std::exchange(versions_, versions) == versions;
}

bool Operators::review(const ConvergenceRate& pace) {
  work_->queue().flush();
  const bool has_changed = multigrid_->review(pace);
  multigrid_ = NativePreconditioner::of(ksp_->pc);
  return has_changed;
}

void Operators::fall_back(const ConvergenceRate& pace) {
  work_->queue().flush();
  has_fallen_back_ = true;
  multigrid_->fall_back(pace);
  multigrid_ = NativePreconditioner::of(ksp_->pc);
}

void Operators::make_full_plan(const ConvergenceRate& pace) {
  work_->queue().flush();
  multigrid_->make_full_plan(pace);
  multigrid_ = NativePreconditioner::of(ksp_->pc);
}

void Operators::choose_paths(bool petsc_projects) {
  petsc_projects_ = petsc_projects;
  is_pointwise_ = !petsc_projects && has_pointwise_preconditioner(ksp_);
  block_size_ = petsc_projects ? 0 : diagonal_block_size(ksp_);

  const bool fits = multigrid_ && !ksp_->transpose_solve &&
                    multigrid_->shares_vectors(work_->kernels().on_host());
  native_ = fits ? multigrid_ : nullptr;
  // PETSc projects a null space out in the user's order.
  Operator* shared = native_ ? &native_->matrix() : nullptr;
  const bool reorders = shared && shared->numbering()->ordering();
  const bool may_share = shared && shared->is_of(matrix_) && !(reorders && petsc_projects);
  const bool shares = packing_.follow(ksp_->transpose_solve ? nullptr : matrix_, block_size_,
                                      may_share ? shared : nullptr);
  if (reorders ? !shares : petsc_projects || !work_->are_fused()) native_ = nullptr;
  if (!are_unchanged_ || !packing_.packed() || block_size_ == 0) blocks_.reset();
}

const Scalar* Operators::read_preconditioner() {
  // The blocks divide by the diagonal, and Jacobi leaves a zero for an empty row of a MAT_SPD.
  constexpr Real least_weight = 1e-200;
  ColumnPool& pool = work_->pool();
  find_diagonal_blocks();
  diagonal_ = is_pointwise_ && !has_type(ksp_->pc, {PCNONE}) ? pool.take() : nullptr;
  if (diagonal_) {
    Scalar* ones = pool.take();
    work_->fill(ones, 1);
    // An offloaded solver keeps the diagonal, which would otherwise cross the bus for each solve.
    const bool is_kept = is_offloaded(matrix_, work_->space());
    if (is_kept && !blocks_) upload_blocks();
    if (!is_kept) {
      work_->through_petsc(ones, diagonal_,
                           [&](Vec in, Vec out) { return PCApply(ksp_->pc, in, out); });
    }
    const Scalar* weights = is_kept ? blocks_.get() : diagonal_;
    work_->kernels().combine({diagonal_, 1, weights, {least_weight, ones}}, {0, work_->rows()});
    pool.release(ones);
    renumber(diagonal_);
  }
  if (Overlap* overlap = packing_.overlap()) overlap->declare_constant(diagonal_, 1);
  if (!multigrid_ || !multigrid_->signs()) return nullptr;
  Scalar* signs = pool.take();
  load(multigrid_->signs(), signs);
  return signs;
}

void Operators::find_diagonal_blocks() {
  if (!is_pointwise_ && block_size_ > 0 && !blocks_ && packing_.packed()) upload_blocks();
}

void Operators::upload_blocks() {
  Array<Scalar> blocks = probe_blocks(ksp_, block_size_);
  // Not null even on a rank with no rows, which must take the same collective steps as the rest.
  blocks_ = work_->kernels().allocate(blocks.size() + 1);
  if (packing_.ordering())
    return packing_.ordering()->to_new(blocks.data(), blocks_.get(), block_size_);
  work_->kernels().upload(blocks_.get(), blocks.data(), blocks.size());
}

DirichletRows& Operators::dirichlet_rows() {
  const bool is_known = multigrid_ && multigrid_->matrix().is_of(matrix_);
  return is_known ? *multigrid_->matrix().dirichlet_rows : packing_.dirichlet_rows();
}

void Operators::multiply(const Product& product) {
  if (PackedMatrix* packed = packing_.packed()) return work_->queue().multiply(*packed, product);

  packing_.count_product();
  const auto reads_out = [&](const Term& term) { return term.vector == product.out; };
  const bool in_place =
      reads_out(product.first) || reads_out(product.second) || reads_out(product.source);
  Scalar* image = in_place ? work_->pool().take() : product.out;
  work_->through_petsc(product.in, image,
                       [&](Vec in, Vec out) { return KSP_MatMult(ksp_, matrix_, in, out); });
  Product rest = product;
  rest.in = image;
  const bool has_terms = rest.first.vector || rest.second.vector || rest.source.vector;
  if (has_terms || rest.diagonal || rest.alpha != 1) work_->queue().combine(rest);
  if (in_place) work_->pool().release(image);
}

void Operators::expect_products(Real count) {
  if (!packing_.worth_packing(count)) return;
  work_->queue().flush();
  packing_.pack(count, work_->pool().unallocated());
  for (Scalar* column : work_->pool().taken()) renumber(column);
  find_diagonal_blocks();
}

void Operators::renumber(Scalar* column) {
  if (!packing_.ordering()) return;
  Scalar* moved = work_->pool().take();
  packing_.ordering()->to_new(column, moved);
  std::copy_n(moved, work_->rows(), column);
  work_->pool().release(moved);
}

void Operators::precondition(const Scalar* in, Scalar* out) {
  Pipeline& queue = work_->queue();
  if (is_pointwise_) return queue.combine({out, 1, in, {}, {}, diagonal_});
  if (blocks_) return queue.scale({out, 1, blocks_.get(), block_size_, in});
  if (native_) return native_->apply(queue, in, out);
  work_->through_petsc(in, out, [&](Vec r, Vec z) {
    const auto apply = ksp_->transpose_solve ? PCApplyTranspose : PCApply;
    return petsc_projects_ ? KSP_PCApply(ksp_, r, z) : apply(ksp_->pc, r, z);
  });
}

void Operators::load(Vec vector, Scalar* column) {
  work_->queue().flush();
  with_entries(work_->space(), vector, Access::read, [&](const Scalar* entries) {
    if (packing_.ordering()) return packing_.ordering()->to_new(entries, column);
    work_->kernels().combine({column, 1, entries}, {0, work_->rows()});
  });
}

void Operators::store(const Scalar* column, Vec vector) {
  work_->queue().flush();
  with_entries(work_->space(), vector, Access::write, [&](Scalar* entries) {
    if (packing_.ordering()) return packing_.ordering()->to_old(column, entries);
    work_->kernels().combine({entries, 1, column}, {0, work_->rows()});
  });
}

void Operators::add_to(Vec vector, const Scalar* column) {
  work_->queue().flush();
  with_entries(work_->space(), vector, Access::read_write, [&](Scalar* entries) {
    if (packing_.ordering()) return packing_.ordering()->add_to_old(column, entries);
    work_->kernels().combine({entries, 1, column, {1, entries}}, {0, work_->rows()});
  });
}

void Operators::true_residual(Scalar* column) {
  if (packing_.is_verified()) {
    Scalar* x = work_->pool().take();
    load(ksp_->vec_sol, x);
    load(ksp_->vec_rhs, column);
    multiply({column, -1, x, {1, column}});
    return work_->pool().release(x);
  }
  Scalar* x = work_->are_like_solution() ? nullptr : work_->pool().take();
  if (!work_->are_like_solution()) {
    work_->queue().flush();
    with_entries(work_->space(), ksp_->vec_sol, Access::read, [&](const Scalar* entries) {
      work_->kernels().combine({x, 1, entries}, {0, work_->rows()});
    });
  }
  work_->through_petsc(x, column, [&](Vec in, Vec out) {
    return KSP_MatMult(ksp_, matrix_, in ? in : ksp_->vec_sol, out);
  });
  if (!work_->are_like_solution()) work_->pool().release(x);
  // PETSc's own update would need b to be of x's kind.
  with_entries(work_->space(), ksp_->vec_rhs, Access::read, [&](const Scalar* b) {
    work_->kernels().combine({column, -1, column, {1, b}}, {0, work_->rows()});
  });
  renumber(column);
}

void Operators::multiply_as_given(Scalar* in, Scalar* out) {
  work_->through_petsc(in, out, [&](Vec x, Vec y) { return KSP_MatMult(ksp_, matrix_, x, y); });
  renumber(in);
  renumber(out);
}

}  // namespace sstepcg
