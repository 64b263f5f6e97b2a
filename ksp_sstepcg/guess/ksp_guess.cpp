#include "ksp_sstepcg/guess/ksp_guess.hpp"

#include <petsc/private/matimpl.h>

#include "kernels/petsc/options.hpp"
#include "ksp_sstepcg/guess/projection.hpp"

namespace sstepcg {
namespace {

constexpr const char* size_option = "-ksp_guess_projection_size";
constexpr Index default_size = 16;
constexpr Index largest_size = 64;
static_assert(largest_size < max_block_size);

struct Guess {
  Index size = default_size;
  std::optional<Projection> projection;
  /// The KSP whose solve has not ended yet, or 0, and what it said of x before a guess was formed.
  /// PETSc overwrites that.
  PetscObjectId solver = 0;
  PetscBool was_zero = PETSC_TRUE;
};

Guess& of(KSPGuess guess) { return *static_cast<Guess*>(guess->data); }

/// Whether the method is known to start from a guess, and to use it in that solve alone. Of those
/// that precondition on the right, several multiply the guess by the preconditioner, and bcgs adds
/// its last one to every later answer. A trust region starts from zero.
bool takes_guess(KSP ksp) {
  if (has_type(ksp, {KSPPREONLY, KSPNASH, KSPSTCG, KSPGLTR, KSPQCG})) return false;
  return ksp->pc_side == PC_LEFT ||
         (ksp->pc_side == PC_RIGHT &&
          has_type(ksp, {KSPGMRES, KSPFGMRES, KSPLGMRES, KSPPIPEFGMRES, KSPGCR, KSPPIPEGCR}));
}

/// Null for a solve that takes no guess, or whose system is not the matrix with the given vectors.
Projection* projection_for(KSPGuess guess, Vec b, Vec solution) {
  Guess& self = of(guess);
  KSP ksp = guess->ksp;
  if (self.size == 0 || !ksp || !ksp->pc || !ksp->pc->mat || ksp->transpose_solve ||
      scales_system(ksp) || ksp->pc->mat->rmap->N != ksp->pc->mat->cmap->N || !takes_guess(ksp) ||
      !has_array(b) || !has_array(solution))
    return nullptr;
  const auto size = static_cast<int>(self.size);
  if (!self.projection || !self.projection->serves(ksp, solution, size))
    self.projection.emplace(ksp, solution, size);
  return &*self.projection;
}

/// After an error, exchanges may be half done.
PetscErrorCode run(KSPGuess guess, const std::function<void()>& body) {
  const PetscErrorCode code = guarded([&] {
    const Logged logged(Event::guess);
    body();
  });
  if (code != PETSC_SUCCESS) of(guess).projection.reset();
  return code;
}

PetscErrorCode form_guess(KSPGuess guess, Vec b, Vec x) {
  return run(guess, [&] {
    Guess& self = of(guess);
    KSP ksp = guess->ksp;
    if (!ksp) return;
    if (std::exchange(self.solver, object(ksp)->id) != object(ksp)->id)
      self.was_zero = ksp->guess_zero;
    Projection* projection = projection_for(guess, b, x);
    // PETSc zeroes an x whose state has not changed, so the program's own guess needs a new one.
    if ((projection && projection->form(ksp, b, x, !self.was_zero)) || !self.was_zero)
      check(PetscObjectStateIncrease(object(x)));
  });
}

PetscErrorCode update(KSPGuess guess, Vec b, Vec x) {
  return run(guess, [&] {
    KSP ksp = guess->ksp;
    if (!ksp) return;
    if (std::exchange(of(guess).solver, 0) == object(ksp)->id) ksp->guess_zero = of(guess).was_zero;
    Projection* projection = projection_for(guess, b, x);
    if (projection) ksp->reason < 0 ? projection->forget() : projection->add(ksp, b, x);
  });
}

PetscErrorCode read_size(KSPGuess guess, Index& size) {
  PetscFunctionBeginUser;
  PetscOptionsBegin(comm_of(guess), object(guess)->prefix, "Projection guess options", "KSPGuess");
  PetscCall(PetscOptionsInt(size_option, "The most earlier solutions to keep", nullptr, size, &size,
                            nullptr));
  PetscOptionsEnd();
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode set_from_options(KSPGuess guess) {
  return guarded([&] {
    Index size = of(guess).size;
    check(read_size(guess, size));
    require_range(guess, size_option, size, Index{0}, largest_size);
    of(guess).size = size;
  });
}

PetscErrorCode view(KSPGuess guess, PetscViewer viewer) {
  return guarded([&] {
    if (!is_ascii(viewer)) return;
    const std::optional<Projection>& projection = of(guess).projection;
    // The latest solution waits beside the others until the next guess.
    const int held = projection ? projection->solutions() : 0;
    const auto most = static_cast<int>(of(guess).size);
    check(PetscViewerASCIIPrintf(
        viewer, "holds %d of at most %d solutions; guesses: %ld, digits gained by each: %.1f\n",
        std::min(held, most), most, projection ? projection->guesses() : 0,
        projection ? projection->mean_digits() : 0));
  });
}

}  // namespace

PetscErrorCode create_projection_guess(KSPGuess guess) {
  return guarded([&] {
    guess->data = new Guess();
    guess->ops->formguess = form_guess;
    guess->ops->update = update;
    guess->ops->setfromoptions = set_from_options;
    guess->ops->view = view;
    // PETSc calls this for each new matrix too. Only KSPReset() has taken the matrix away first.
    guess->ops->reset = [](KSPGuess self) {
      return guarded([&] {
        // Without a projection, the last KSP that had it may be gone.
        if (!of(self).projection) return;
        if (!self->ksp->pc || !self->ksp->pc->mat) of(self).projection.reset();
      });
    };
    guess->ops->destroy = [](KSPGuess self) {
      delete static_cast<Guess*>(std::exchange(self->data, nullptr));
      return PetscErrorCode{PETSC_SUCCESS};
    };
  });
}

}  // namespace sstepcg
