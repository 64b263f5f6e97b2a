#include "kernels/distributed/pipeline.hpp"

#include <algorithm>

namespace sstepcg {
namespace {

double flops_per_row(const Product& product) {
  const auto cost = [](const Term& term) { return term.vector ? 2 : 0; };
  return product.lanes * (1 + cost(product.first) + cost(product.second) + cost(product.source) +
                          (product.diagonal ? 1 : 0));
}

double flops_of(const PackedMatrix& matrix, const Product& product) {
  return 2 * matrix.entries() * product.lanes + flops_per_row(product) * matrix.rows();
}

}  // namespace

void Pipeline::multiply(PackedMatrix& matrix, Product product, Ghosts ghosts) {
  product.lanes = lanes_;
  if (matrix_ && matrix_ != &matrix) flush();
  matrix_ = &matrix;
  levels_.push_back({true, product, {}, matrix.overlap() ? Ghosts::current : ghosts});
  queued(Event::product, flops_of(matrix, product));
}

void Pipeline::transfer(PackedMatrix& matrix, Product product) {
  product.lanes = lanes_;
  if (!matrix.communicates()) {
    // The exchange moves nothing here, but keeps its place among the others.
    if (matrix_) flush();
    matrix.begin(product);
    matrix.finish(product);
    return append(Transfer{&matrix, product}, is_being_read(product.out), Event::product,
                  flops_of(matrix, product));
  }
  flush();
  matrix.apply(product);
  space_->log_flops(flops_of(matrix, product));
}

void Pipeline::combine(Product product) {
  product.lanes = lanes_;
  append(product, is_being_read(product.out), Event::update, flops_per_row(product) * rows_);
}

void Pipeline::scale(BlockScaling scaling) {
  scaling.lanes = lanes_;
  const double flops = (2.0 * scaling.size + 2) * rows_ * lanes_;
  if (chunk_rows % scaling.size == 0)
    return append(scaling, is_being_read(scaling.out), Event::update, flops);
  // A chunk would cut through a block.
  flush();
  space_->kernels().scale(scaling, {0, rows_});
  space_->log_flops(flops);
}

void Pipeline::update(BlockUpdate update) {
  const double fresh = length(update.fresh);
  const double flops = fresh * (2 * length(update.previous) + fresh + 1) + 2 * update.inputs() + 2;
  append(std::move(update), matrix_ != nullptr, Event::update, flops * rows_);
}

void Pipeline::update(const FlexibleUpdate& update) {
  append(update, matrix_ != nullptr, Event::update, 8.0 * rows_);
}

void Pipeline::dots(Dots dots) {
  double sums = 0;
  for (int i = 0; i < length(dots.left); ++i)
    sums += length(dots.right) - dots.first_needed_column(i);
  append(std::move(dots), false, Event::dots, 2 * sums * rows_);
}

void Pipeline::update(const LaneUpdate& update) {
  append(update, matrix_ != nullptr, Event::update, 8.0 * rows_ * update.lanes);
}

void Pipeline::dots(const LaneDots& dots) {
  append(dots, false, Event::dots, 2.0 * dots.count() * rows_);
}

void Pipeline::interleave(const Interleaving& operation) {
  flush();
  space_->kernels().interleave(operation, {0, rows_});
}

bool Pipeline::is_being_read(const Scalar* vector) const {
  return vector == levels_.back().product.in;
}

void Pipeline::append(RowOperation operation, bool overwrites_input, Event event, double flops) {
  // Neighbouring rows may still need the product's input, so changing it waits for the next level.
  if (overwrites_input) levels_.emplace_back();
  levels_.back().operations.push_back(std::move(operation));
  queued(event, flops);
}

void Pipeline::queued(Event event, double flops) {
  flops_ += flops;
  if (fuse_) return;
  const Logged logged(event);
  run();
}

void Pipeline::flush() {
  if (levels_.size() == 1 && levels_[0].operations.empty()) return;
  const Logged logged(Event::sweep);
  run();
}

void Pipeline::discard() {
  levels_.resize(1);
  levels_[0].operations.clear();
  matrix_ = nullptr;
  prefetched_ = nullptr;
  flops_ = 0;
}

void Pipeline::run() {
  const bool fuses = matrix_ && fuse_;
  const auto is_single = [](const Level& level) { return level.product.lanes == 1; };
  if (fuses && matrix_->overlap() && std::all_of(levels_.begin(), levels_.end(), is_single)) {
    run_in_pieces(*matrix_->overlap());
  } else if (const Schedule* schedule = fuses ? matrix_->schedule(length(levels_) - 1) : nullptr) {
    const int depth = schedule->depth();
    for (int done = 0; done + 1 < length(levels_); done += depth)
      run_scheduled(*schedule, done, std::min(depth, length(levels_) - 1 - done));
  } else {
    for (const Level& level : levels_) run_level(level);
  }
  space_->log_flops(flops_);
  discard();
}

void Pipeline::run_operations(const Level& level, Rows rows) {
  Backend& kernels = space_->kernels();
  const Index tile_rows = kernels.tile_rows();
  for (Rows tile{rows.begin, rows.begin}; tile.end < rows.end; tile.begin = tile.end) {
    tile.end += std::min(tile_rows, rows.end - tile.begin);
    const auto run_one = [&](const auto& operation) {
      using Kind = std::decay_t<decltype(operation)>;
      if constexpr (std::is_same_v<Kind, Product>) {
        kernels.combine(operation, tile);
      } else if constexpr (std::is_same_v<Kind, Transfer>) {
        operation.matrix->multiply(operation.product, tile);
      } else if constexpr (std::is_same_v<Kind, BlockScaling>) {
        kernels.scale(operation, tile);
      } else if constexpr (std::is_same_v<Kind, Dots> || std::is_same_v<Kind, LaneDots>) {
        kernels.dots(operation, tile);
      } else {
        kernels.update(operation, tile);
      }
    };
    for (const RowOperation& operation : level.operations) std::visit(run_one, operation);
  }
}

void Pipeline::run_operations(const Level& level) {
  if (level.operations.empty()) return;
  const Parts parts = space_->kernels().parts(rows_, flops_ / 2 / length(levels_));
  parts.run([&](const Part& part) { run_operations(level, part); });
}

void Pipeline::run_level(const Level& level) {
  if (level.has_product) matrix_->apply(level.product, level.ghosts);
  run_operations(level);
}

void Pipeline::run_scheduled(const Schedule& schedule, int done, int count) {
  const Level* levels = &levels_[done];
  const auto in_parts = [&](const auto& work) {
    const auto by_number = [&](int part) { work(schedule.parts[part]); };
    run_parts(length(schedule.parts), std::cref(by_number));
  };
  // A later piece starts from a level that is complete.
  const int first = done == 0 ? 0 : 1;
  for (const Rows rows : schedule.head) {
    if (first == 0) run_operations(levels[0], rows);
  }
  if (levels[1].has_product) matrix_->begin(levels[1].product, levels[1].ghosts);
  in_parts([&](const Schedule::OfPart& part) {
    for (const Schedule::Task& task : part.interior) {
      if (task.level < first || task.level > count) continue;
      const Level& level = levels[task.level];
      if (level.has_product) matrix_->multiply(level.product, task.rows);
      if (!level.operations.empty()) run_operations(level, task.rows);
    }
  });
  for (int k = 1; k <= count; ++k) {
    const Level& level = levels[k];
    if (level.has_product) {
      if (k > 1) matrix_->begin(level.product, level.ghosts);
      in_parts([&](const Schedule::OfPart& part) {
        for (const Rows rows : part.deferred[k - 1]) matrix_->multiply(level.product, rows);
      });
      matrix_->finish(level.product, level.ghosts);
    }
    if (level.operations.empty()) continue;
    in_parts([&](const Schedule::OfPart& part) {
      for (const Rows rows : part.deferred[k - 1]) run_operations(level, rows);
    });
  }
}

}  // namespace sstepcg
