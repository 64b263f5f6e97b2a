// Reading and checking options, with errors that name the option.
#pragma once

#include <optional>
#include <sstream>
#include <vector>

#include "kernels/petsc/object.hpp"

namespace sstepcg {

/// The names of an enumeration's values, in order.
using Choices = std::vector<const char*>;

class Options {
 public:
  /// Starts a section of -help.
  Options(OptionItems items, const std::string& title);

  // Each returns whether the option was given, and leaves the value alone if not.
  bool read(const std::string& name, const char* help, PetscInt& value);
  bool read(const std::string& name, const char* help, PetscReal& value);
  bool read(const std::string& name, const char* help, PetscBool& value);
  template <class Enum>
  bool read(const std::string& name, const char* help, const Choices& choices, Enum& value) {
    auto index = static_cast<PetscInt>(value);
    const bool given = read_choice(name, help, choices, index);
    value = static_cast<Enum>(index);
    return given;
  }

 private:
  bool read_choice(const std::string& name, const char* help, const Choices& choices,
                   PetscInt& index);

  /// PETSc's macros look for this name.
  OptionItems PetscOptionsObject;
};

/// For a word that -help does not list. With no owner, the option has no prefix.
std::optional<std::string> word_option(const char* name, PetscObject owner = nullptr);

template <class Handle, class Number>
void require_range(Handle handle, const std::string& option, Number value, Number low,
                   Number high) {
  if (value >= low && value <= high) return;
  std::ostringstream message;
  message << option << " must be from " << low << " to " << high << ", not " << value;
  fail(comm_of(handle), PETSC_ERR_ARG_OUTOFRANGE, message.str());
}

template <class Handle>
void require_choice(Handle handle, const std::string& option, int value, const Choices& choices) {
  require_range(handle, option, value, 0, length(choices) - 1);
}

/// The public setters' convention: an object of another type is left alone.
template <class Handle, class Body>
PetscErrorCode set_on(Handle handle, const char* type, Body body, Location at = Location::here()) {
  return guarded(
      [&] {
        if (!handle) fail(PETSC_COMM_SELF, PETSC_ERR_ARG_NULL, "Null object", at);
        if (has_type(handle, {type})) body();
      },
      at);
}

/// The public getters' convention: an object of another type is an error.
template <class Handle, class Value, class Getter>
PetscErrorCode get_from(Handle handle, const char* type, Value* value, Getter getter,
                        Location at = Location::here()) {
  return guarded(
      [&] {
        if (!handle || !value) fail(PETSC_COMM_SELF, PETSC_ERR_ARG_NULL, "Null argument", at);
        if (!has_type(handle, {type})) {
          fail(comm_of(handle), PETSC_ERR_ARG_WRONG,
               std::string("The object's type is not ") + type, at);
        }
        *value = getter();
      },
      at);
}

}  // namespace sstepcg
