#include "kernels/petsc/options.hpp"

#include <array>

namespace sstepcg {
namespace {

constexpr const char* manual_page = "docs/reference.md";

PetscErrorCode print_header(OptionItems PetscOptionsObject, const char* title) {
  PetscFunctionBeginUser;
  PetscOptionsHeadBegin(PetscOptionsObject, title);
  PetscFunctionReturn(PETSC_SUCCESS);
}

}  // namespace

Options::Options(OptionItems items, const std::string& title) : PetscOptionsObject(items) {
  check(print_header(items, title.c_str()));
}

bool Options::read(const std::string& name, const char* help, PetscInt& value) {
  PetscBool given = PETSC_FALSE;
  check(PetscOptionsInt(name.c_str(), help, manual_page, value, &value, &given));
  return given;
}

bool Options::read(const std::string& name, const char* help, PetscReal& value) {
  PetscBool given = PETSC_FALSE;
  check(PetscOptionsReal(name.c_str(), help, manual_page, value, &value, &given));
  return given;
}

bool Options::read(const std::string& name, const char* help, PetscBool& value) {
  PetscBool given = PETSC_FALSE;
  check(PetscOptionsBool(name.c_str(), help, manual_page, value, &value, &given));
  return given;
}

bool Options::read_choice(const std::string& name, const char* help, const Choices& choices,
                          PetscInt& index) {
  PetscBool given = PETSC_FALSE;
  check(PetscOptionsEList(name.c_str(), help, manual_page, choices.data(), length(choices),
                          choices[index], &index, &given));
  return given;
}

std::optional<std::string> word_option(const char* name, PetscObject owner) {
  std::array<char, 64> word{};
  PetscBool is_given = PETSC_FALSE;
  check(PetscOptionsGetString(owner ? owner->options : nullptr, owner ? owner->prefix : nullptr,
                              name, word.data(), word.size(), &is_given));
  if (!is_given) return {};
  return word.data();
}

}  // namespace sstepcg
