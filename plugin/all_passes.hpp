// Every pass that a device may be asked to run. A pass that is missing here fails to link.
#pragma once

#include "kernels/core/launch.hpp"
#include "kernels/operator/dirichlet_passes.hpp"
#include "kernels/operator/sign_passes.hpp"
#include "kernels/sparse/block_passes.hpp"
#include "kernels/sparse/product_passes.hpp"
#include "kernels/sparse/rearrange.hpp"
#include "pc_amgjacobi/adaptation/drift_passes.hpp"
#include "pc_amgjacobi/coarsening/aggregate_passes.hpp"
#include "pc_amgjacobi/coarsening/near_null_passes.hpp"
#include "pc_amgjacobi/coarsening/strength_passes.hpp"
#include "pc_amgjacobi/coarsening/suitor_passes.hpp"
#include "pc_amgjacobi/cycle/rescaling_passes.hpp"
#include "pc_amgjacobi/input/input_passes.hpp"
#include "pc_amgjacobi/level/row_passes.hpp"
#include "pc_amgjacobi/problem/survey_passes.hpp"
#include "pc_amgjacobi/transfer/auxiliary_passes.hpp"
#include "pc_amgjacobi/transfer/prolongator_passes.hpp"
#include "pc_amgjacobi/transfer/weight_passes.hpp"

namespace sstepcg {

template struct Pass<include_tally>;
template struct Pass<copy_item>;
template struct Pass<check_full_blocks>;
template struct Pass<index_full_blocks>;
template struct Pass<pad_blocks>;
template struct Pass<find_dirichlet_row>;
template struct Pass<weigh_load>;
template struct Pass<write_dirichlet_row>;
template struct Pass<draw_sign>;
template struct Pass<number_entries>;
template struct Pass<count_column>;
template struct Pass<write_adjoint>;
template struct Pass<pick_row>;
template struct Pass<write_single_entry>;
template struct Pass<slice_row>;
template struct Pass<hash_row>;
template struct Pass<count_terms>;
template struct Pass<list_columns>;
template struct Pass<measure_list>;
template struct Pass<copy_list>;
template struct Pass<add_terms<1>>;
template struct Pass<add_terms<rows_at_once>>;
template struct Pass<claim_neighbourhood>;
template struct Pass<settle_claims>;
template struct Pass<start_roots>;
template struct Pass<mark_root>;
template struct Pass<number_member>;
template struct Pass<add_count>;
template struct Pass<sample_islands>;
template struct Pass<find_island>;
template struct Pass<choose_aggregate>;
template struct Pass<count_free>;
template struct Pass<measure_height>;
template struct Pass<root_at_peak>;
template struct Pass<resolve_aggregate>;
template struct Pass<keep_coupled>;
template struct Pass<guess_units>;
template struct Pass<multiply_entry>;
template struct Pass<sample_roughness>;
template struct Pass<add_rayleigh_terms>;
template struct Pass<relax_candidate>;
template struct Pass<drop_faded>;
template struct Pass<cancel_couplings>;
template struct Pass<find_least_weight>;
template struct Pass<propose>;
template struct Pass<root_pair>;
template struct Pass<weigh_pair>;
template struct Pass<follow_pair>;
template struct Pass<write_laplacian>;
template struct Pass<note_coupled>;
template struct Pass<compare_with_aggregates>;
template struct Pass<compare_with_products>;
template struct Pass<weigh_by_diagonals>;
template struct Pass<take_root_of_growth>;
template struct Pass<shift_bound>;
template struct Pass<measure_run>;
template struct Pass<count_uneven_nodes>;
template struct Pass<sample_entries>;
template struct Pass<drop_zeros>;
template struct Pass<write_translations>;
template struct Pass<write_candidate>;
template struct Pass<measure_range>;
template struct Pass<add_point>;
template struct Pass<write_rotations>;
template struct Pass<survey_rows>;
template struct Pass<sample_signs>;
template struct Pass<mark_rough_row>;
template struct Pass<count_smooth_region>;
template struct Pass<start_lanczos>;
template struct Pass<extend_lanczos>;
template struct Pass<orthonormalise_lanczos>;
template struct Pass<sample_asymmetry>;
template struct Pass<mark_negative>;
template struct Pass<find_conflict>;
template struct Pass<invert_root>;
template struct Pass<bound_rows>;
template struct Pass<limit_ghost_share>;
template struct Pass<damp_skew_row>;
template struct Pass<draw_residual>;
template struct Pass<invert_diagonal>;
template struct Pass<take_sign>;
template struct Pass<separate_spaces>;
template struct Pass<weigh_row>;
template struct Pass<factor_squares>;
template struct Pass<sum_mass>;
template struct Pass<spread_aggregates>;

// For each of with_block_sizes().
// NOLINTBEGIN(bugprone-macro-parentheses): the arguments are types
#define FOR_BLOCKS(B, K)                        \
  template struct Pass<sort_edges<B, K>>;       \
  template struct Pass<lower_row_energy<B, K>>; \
  template struct Pass<add_squares<B, K>>;      \
  template struct Pass<divide_by_factors<B, K>>
// NOLINTEND(bugprone-macro-parentheses)
FOR_BLOCKS(Fixed<1>, Fixed<1>);
FOR_BLOCKS(Fixed<1>, Fixed<3>);
FOR_BLOCKS(Fixed<1>, Fixed<4>);
FOR_BLOCKS(Fixed<4>, Fixed<4>);
FOR_BLOCKS(Fixed<2>, Fixed<3>);
FOR_BLOCKS(Fixed<3>, Fixed<3>);
FOR_BLOCKS(Fixed<3>, Fixed<6>);
FOR_BLOCKS(Fixed<6>, Fixed<6>);
FOR_BLOCKS(int, int);
#undef FOR_BLOCKS

}  // namespace sstepcg
