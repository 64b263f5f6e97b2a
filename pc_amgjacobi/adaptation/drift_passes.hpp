// The passes that compare a level's rows with those of earlier values, in grades of half an octave.
#pragma once

#include "pc_amgjacobi/level/shares.hpp"

namespace sstepcg {

/// A smaller change is not worth a closer look: a factor of about 2.
constexpr int slight_change = 2;

/// Grades now, and at an earlier time.
struct GradePair {
  const Grade* now;
  const Grade* before;

  ANYWHERE GradePair from(std::ptrdiff_t first) const { return {now + first, before + first}; }
  /// The lesser of the first entry's two sizes.
  ANYWHERE int least() const { return lesser(std::abs(*now), std::abs(*before)); }

  /// Whether any of so many has changed by more than the limit. It reads whole runs, which the
  /// compiler makes vectors of, and so may also answer for the next row.
  ANYWHERE bool may_differ(Index count, int limit) const {
    std::uint8_t most = 0;
    for (Index first = 0; first < count; first += Shares::run) {
      const GradePair run = from(first);
#ifndef __CUDACC__
#pragma GCC unroll 1
#endif
      for (int k = 0; k < Shares::run; ++k) {
        const auto a = static_cast<std::uint8_t>(run.now[k] ^ 0x80);
        const auto b = static_cast<std::uint8_t>(run.before[k] ^ 0x80);
        most = greater<std::uint8_t>(most, greater(a, b) - lesser(a, b));
      }
    }
    return most > limit;
  }
};

/// A level's links at both times. A link is a coupling of a scalar row with a node, or its anchor,
/// for which the node is `absent`.
struct Links {
  SplitRows matrix;
  GradePair couplings;
  GradePair anchors;

  struct Row {
    Index node;
    int component;
  };
  ANYWHERE Row row(Index number) const {
    const int size = matrix.own.shape.height;
    const Index node = size == 1 ? number : number / size;
    return {node, static_cast<int>(number - node * size)};
  }
  ANYWHERE GradePair couplings_of(Row row) const {
    return couplings.from(first_share(matrix, row.node, row.component));
  }
  /// Calls visit(other node, link) for each coupling, the diagonal included.
  template <class Visit>
  ANYWHERE void visit_row(Row row, Visit visit) const {
    const GradePair grades = couplings_of(row);
    std::ptrdiff_t k = 0;
    matrix.visit_row(row.node,
                     [&](Index other, Block /*entry*/) { visit(other, grades.from(k++)); });
  }
  /// Null if the row has no such link.
  ANYWHERE GradePair find(Row row, Index other) const {
    if (other == absent)
      return anchors.from(std::ptrdiff_t{row.node} * matrix.own.shape.height + row.component);
    GradePair found{};
    visit_row(row, [&](Index column, GradePair link) { found = column == other ? link : found; });
    return found;
  }

  /// The grades by which a link has changed, beside the best detour through one neighbour, or any
  /// figure within the limit. A mesh has entries that all but cancel, and those change by any
  /// factor, to no effect.
  ANYWHERE int change(Row row, Index other, GradePair link, int limit) const {
    if (std::abs(*link.now - *link.before) <= limit) return 0;
    const int larger = greater(std::abs(*link.now), std::abs(*link.before));
    int least = *link.now * *link.before < 0 ? 0 : link.least();
    visit_row(row, [&](Index via, GradePair first) {
      if (larger - least <= limit || first.least() <= least || via == row.node || via == other)
        return;
      // Two ghosts are taken to be coupled as strongly as the first is with this row.
      const GradePair second = via < matrix.own.rows     ? find({via, row.component}, other)
                               : other == absent         ? GradePair{}
                               : other < matrix.own.rows ? find({other, row.component}, via)
                                                         : first;
      if (second.now) least = greater(least, first.least() + second.least() - grade_of_one);
    });
    return larger - least;
  }
};

ANYWHERE void note_coupled(Index row, const Real* coupled, std::uint8_t* is_coupled) {
  is_coupled[row] = coupled[row] != 0 ? 1 : 0;
}

struct AggregatedRows {
  /// Rows with a strong coupling that has weakened in its mirror image's row too. Where it has not,
  /// that row is soft and still follows this one, as at an interface that moves.
  enum Sum { cut_rows };
  /// The most grades that an anchor or a strong coupling has lost. Infinite for a row in no
  /// aggregate that now needs one.
  enum Most { loss };

  Links links;
  const Real* coupled;
  const Scalar* inverse_bound;
  const std::uint8_t* was_coupled;
  /// Whether only negative couplings are strong, as they are for the constant.
  bool knows_signs;
  bool reads_anchors;
  /// Detours are sought only past this.
  int most_loss;
};

/// P ties together what strong couplings tied, and shrinks the candidates where rows were anchored.
/// A weak coupling is judged on the coarser level on which its sum is strong.
ANYWHERE void compare_with_aggregates(Index number, Tally& tally, const AggregatedRows& rows) {
  // A strong coupling has a quarter of the row's largest, or more.
  constexpr int strong = 4;
  // A factor of 6.
  constexpr int cutting = 5;
  // The smoother alone still solves a row whose other entries have less of the diagonal.
  constexpr Real dominance = 0.9;
  if (!rows.was_coupled[number]) {
    const Real diagonal = std::abs(rows.coupled[number] * rows.inverse_bound[number]);
    if (diagonal != 0 && (1 + dominance) * diagonal < 1)
      tally.reach(AggregatedRows::loss, HUGE_VAL);
    return;
  }
  const Links& links = rows.links;
  const Links::Row row = links.row(number);
  const GradePair anchor = links.anchors.from(number);
  const bool was_anchored = rows.reads_anchors && *anchor.before > 0;
  if (was_anchored && *anchor.before - *anchor.now > rows.most_loss)
    tally.reach(AggregatedRows::loss, links.change(row, absent, anchor, rows.most_loss));
  if (!links.couplings_of(row).may_differ(links.matrix.row_length(row.node), slight_change)) return;

  const auto strength = [&](Index other, GradePair link) {
    return other == row.node ? 0 : rows.knows_signs ? -*link.before : std::abs(*link.before);
  };
  int largest = strong + 1;
  links.visit_row(
      row, [&](Index other, GradePair link) { largest = greater(largest, strength(other, link)); });
  bool is_cut = false;
  links.visit_row(row, [&](Index other, GradePair link) {
    const int before = strength(other, link);
    if (before < largest - strong) return;
    const int loss = before - (*link.before < 0 ? -*link.now : *link.now);
    tally.reach(AggregatedRows::loss,
                loss > rows.most_loss ? links.change(row, other, link, rows.most_loss) : loss);
    if (is_cut || loss <= cutting || other >= links.matrix.own.rows) return;
    const GradePair mirror = links.find({other, row.component}, row.node);
    is_cut = !mirror.now || before - (*link.before < 0 ? -*mirror.now : *mirror.now) > cutting;
  });
  tally.count(AggregatedRows::cut_rows, is_cut);
}

struct LaggingRows {
  enum Sum { cubed_growth };
  /// The factor by which a diagonal entry has grown or shrunk, which is infinite for a change of
  /// sign, and the grades by which a link has.
  enum Most { growth, distortion };

  Links links;
  const Real* diagonal;
  /// 0 for a row in no aggregate.
  const Real* old_diagonal;
  /// Less than this need not be reported.
  int most_distortion;
};

/// An M-matrix is a sum over its links. If none of them has changed by more than some factor, then
/// neither has the energy of any mode.
ANYWHERE void compare_with_products(Index number, Tally& tally, const LaggingRows& rows) {
  if (rows.old_diagonal[number] == 0) return;
  const Real now = std::abs(rows.diagonal[number]);
  const Real before = std::abs(rows.old_diagonal[number]);
  const bool keeps_sign = now > 0 && (rows.diagonal[number] > 0) == (rows.old_diagonal[number] > 0);
  const Real factor = keeps_sign ? greater(now, before) / lesser(now, before) : HUGE_VAL;
  tally.reach(LaggingRows::growth, factor);
  if (!keeps_sign) return;
  // Near the logarithm of a modest factor, and far cheaper.
  const Real growth = 2 * (factor - 1) / (factor + 1);
  tally.sum[LaggingRows::cubed_growth] += growth * growth * growth;

  const int limit = rows.most_distortion;
  if (tally.most[LaggingRows::distortion] > limit) return;
  const Links& links = rows.links;
  const Links::Row row = links.row(number);
  const auto compare = [&](Index other, GradePair link) {
    tally.reach(LaggingRows::distortion, links.change(row, other, link, limit));
  };
  compare(absent, links.anchors.from(number));
  if (links.couplings_of(row).may_differ(links.matrix.row_length(row.node), limit))
    links.visit_row(row, compare);
}

}  // namespace sstepcg
