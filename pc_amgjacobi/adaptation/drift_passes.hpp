// The passes that compare a level's rows with those of earlier values, in grades of half an octave.
#pragma once

#include "pc_amgjacobi/level/shares.hpp"

namespace sstepcg {

/// A smaller change is not worth a closer look: a factor of about 2.
constexpr int slight_change = 2;

/// A link's grade now, and at an earlier time. Both are 0 for a link that is not there.
struct GradePair {
  int now = 0;
  int before = 0;

  /// The lesser of its two sizes.
  ANYWHERE int least() const { return lesser(std::abs(now), std::abs(before)); }
};

ANYWHERE Grade grade_in(GradeWord word, int place) {
  return static_cast<Grade>(word >> (8 * place));
}

/// The most by which so many grades differ. It reads whole runs, which the compiler makes vectors
/// of, and so may also answer for the next row.
ANYWHERE int difference_by_runs(const Grade* now, const Grade* before, Index count) {
  std::uint8_t most = 0;
  for (Index first = 0; first < count;
       first += Shares::run, now += Shares::run, before += Shares::run) {
#ifndef __CUDACC__
#pragma GCC unroll 1
#endif
    for (int k = 0; k < Shares::run; ++k) {
      const auto a = static_cast<std::uint8_t>(now[k] ^ 0x80);
      const auto b = static_cast<std::uint8_t>(before[k] ^ 0x80);
      most = greater<std::uint8_t>(most, greater(a, b) - lesser(a, b));
    }
  }
  return most;
}

ANYWHERE int difference_by_words(const GradeWord* now, const GradeWord* before, Index count) {
  int most = 0;
  for (Index first = 0; first < count; first += grades_in_word) {
    const GradeWord a = *now++;
    const GradeWord b = *before++;
    for (int k = 0; k < grades_in_word; ++k)
      most = greater(most, std::abs(grade_in(a, k) - grade_in(b, k)));
  }
  return most;
}

/// Reads a row's grades in order.
struct GradeReader {
  const GradeWord* words;
  std::ptrdiff_t place;
  bool by_words;
  GradeWord word = 0;

  ANYWHERE Grade next() {
    if (!by_words) return reinterpret_cast<const Grade*>(words)[place++];
    word = place % grades_in_word == 0 ? words[place / grades_in_word] : word >> 8;
    ++place;
    return grade_in(word, 0);
  }
};

/// A level's links at both times. A link is a coupling of a scalar row with a node, or its anchor,
/// for which the node is `absent`.
struct Links {
  struct Grades {
    const GradeWord* couplings;
    const std::int16_t* anchors;
  };
  SplitRows matrix;
  Grades now;
  Grades before;

  struct Row {
    Index node;
    int component;
  };
  ANYWHERE Row row(Index number) const {
    const int size = matrix.own.shape.height;
    const Index node = size == 1 ? number : number / size;
    return {node, static_cast<int>(number - node * size)};
  }
  ANYWHERE GradePair anchor(std::ptrdiff_t number) const {
    return {now.anchors[number], before.anchors[number]};
  }
  /// False only if no coupling of the row has changed by more than the limit.
  ANYWHERE bool may_differ(Row row, int limit) const {
    const std::ptrdiff_t first = first_share(matrix, row.node, row.component);
    const Index count = matrix.row_length(row.node);
    if (is_in_words(matrix)) {
      const std::ptrdiff_t word = first / grades_in_word;
      return difference_by_words(now.couplings + word, before.couplings + word, count) > limit;
    }
    return difference_by_runs(reinterpret_cast<const Grade*>(now.couplings) + first,
                              reinterpret_cast<const Grade*>(before.couplings) + first,
                              count) > limit;
  }
  /// Calls visit(other node, link) for each coupling, the diagonal included.
  template <class Visit>
  ANYWHERE void visit_row(Row row, Visit visit) const {
    const std::ptrdiff_t first = first_share(matrix, row.node, row.component);
    GradeReader of_now{now.couplings, first, is_in_words(matrix)};
    GradeReader of_before{before.couplings, first, is_in_words(matrix)};
    matrix.visit_row(row.node, [&](Index other, Block /*entry*/) {
      visit(other, GradePair{of_now.next(), of_before.next()});
    });
  }
  ANYWHERE GradePair find(Row row, Index other) const {
    if (other == absent)
      return anchor(std::ptrdiff_t{row.node} * matrix.own.shape.height + row.component);
    GradePair found;
    visit_row(row, [&](Index column, GradePair link) {
      if (column == other) found = link;
    });
    return found;
  }

  /// The grades by which a link has changed, beside the best detour through one neighbour, or any
  /// figure within the limit. A mesh has entries that all but cancel, and those change by any
  /// factor, to no effect.
  ANYWHERE int change(Row row, Index other, GradePair link, int limit) const {
    if (std::abs(link.now - link.before) <= limit) return 0;
    const int larger = greater(std::abs(link.now), std::abs(link.before));
    int least = link.now * link.before < 0 ? 0 : link.least();
    visit_row(row, [&](Index via, GradePair first) {
      if (larger - least <= limit || first.least() <= least || via == row.node || via == other)
        return;
      // Two ghosts are taken to be coupled as strongly as the first is with this row.
      const GradePair second = via < matrix.own.rows     ? find({via, row.component}, other)
                               : other == absent         ? GradePair{}
                               : other < matrix.own.rows ? find({other, row.component}, via)
                                                         : first;
      least = greater(least, first.least() + second.least() - grade_of_one);
    });
    return larger - least;
  }
};

ANYWHERE void note_coupled(Index row, const Real* coupled, int* is_coupled) {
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
  const int* was_coupled;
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
  const GradePair anchor = links.anchor(number);
  const bool was_anchored = rows.reads_anchors && anchor.before > 0;
  if (was_anchored && anchor.before - anchor.now > rows.most_loss)
    tally.reach(AggregatedRows::loss, links.change(row, absent, anchor, rows.most_loss));
  if (!links.may_differ(row, slight_change)) return;

  const auto strength = [&](Index other, GradePair link) {
    return other == row.node ? 0 : rows.knows_signs ? -link.before : std::abs(link.before);
  };
  int largest = strong + 1;
  links.visit_row(
      row, [&](Index other, GradePair link) { largest = greater(largest, strength(other, link)); });
  bool is_cut = false;
  links.visit_row(row, [&](Index other, GradePair link) {
    const int before = strength(other, link);
    if (before < largest - strong) return;
    const int loss = before - (link.before < 0 ? -link.now : link.now);
    tally.reach(AggregatedRows::loss,
                loss > rows.most_loss ? links.change(row, other, link, rows.most_loss) : loss);
    if (is_cut || loss <= cutting || other >= links.matrix.own.rows) return;
    const GradePair mirror = links.find({other, row.component}, row.node);
    is_cut = before - (link.before < 0 ? -mirror.now : mirror.now) > cutting;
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
  compare(absent, links.anchor(number));
  if (links.may_differ(row, limit)) links.visit_row(row, compare);
}

}  // namespace sstepcg
