// The plugin uses PETSc's private structures, which differ from one build to the next.
#pragma once

namespace sstepcg {

/// Raises an error unless the running PETSc is like the one that the plugin was compiled for.
void require_matching_petsc();

}  // namespace sstepcg
