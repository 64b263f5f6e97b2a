// Dots and updates against the reference.
#include "tests/kernels/workspace.hpp"

namespace sstepcg::testing {
namespace {

void take_dots(Workspace& space, int previous, int s, bool symmetric) {
  Dots dots{space.columns(previous), space.columns(s + 1),
            symmetric ? space.vector(space.rows, 2) : nullptr};
  dots.left.insert(dots.left.end(), dots.right.begin(), dots.right.end() - 1);
  if (symmetric) dots.symmetric_from = previous;
  dots.offset = 3;
  std::vector<Scalar> sums(dots.offset + dots.count());
  space.kernels.reserve_sums(length(sums));
  space.kernels.dots(dots, {0, space.rows});
  space.kernels.collect_sums(sums.data(), length(sums));
  space.results.assign(sums.begin(), sums.begin() + dots.offset);
  for (int i = 0; i < length(dots.left); ++i) {
    for (int j = dots.first_needed_column(i); j <= s; ++j)
      space.results.push_back(sums[dots.offset + i + j * length(dots.left)]);
  }
}

void update_block(Workspace& space, int previous, int s, Scalar zero = 0) {
  std::vector<Scalar> coefficients;
  for (int j = 0; j <= s; ++j) {
    for (int i = 0; i < previous + s; ++i)
      coefficients.push_back(i > previous + j ? zero : space.draw());
  }
  const Array<Scalar> table = space.kernels.executor().copy_of(coefficients);
  const BlockUpdate update{space.columns(previous),
                           space.columns(s),
                           table.data(),
                           space.vector(),
                           -0.75,
                           s % 2 == 0 ? space.vector() : nullptr};
  space.kernels.update(update, {0, space.rows});
}

Index rows_for(int s) { return awkward_sizes[1 + s % 8]; }

}  // namespace

TEST_CASE("the reference kernels give values that can be checked by hand", "[kernels]") {
  ReferenceBackend kernels;
  std::vector<Scalar> p = {1, 2};
  std::vector<Scalar> z = {3, 5};
  std::vector<Scalar> x = {10, 20};
  const std::vector<Scalar> coefficients = {2, -1, 1, 3};
  std::vector<Scalar> sums(2);
  kernels.reserve_sums(2);
  kernels.dots({{p.data(), z.data()}, {x.data()}, z.data()}, {1, 2});
  kernels.collect_sums(sums.data(), 2);
  CHECK(sums == std::vector<Scalar>{8, 20});
  kernels.update(BlockUpdate{{p.data()}, {z.data()}, coefficients.data(), x.data(), 2}, {0, 2});
  CHECK(z == std::vector<Scalar>{-1, -1});
  CHECK(x == std::vector<Scalar>{6, 18});
  kernels.combine({z.data(), 2, p.data(), {1, x.data()}, {3, z.data()}, p.data(), {-1, x.data()}},
                  {0, 2});
  CHECK(z == std::vector<Scalar>{-1, -13});
}

TEST_CASE("dots match the reference for every s", "[kernels]") {
  for_each_backend([](Backend& backend) {
    for (int s = 1; s <= max_block_size; ++s) {
      CAPTURE(s);
      const int previous = s <= 20 || s == max_block_size ? s : s % 7;
      check_against_reference(backend, rows_for(s),
                              [&](Workspace& space) { take_dots(space, previous, s, s % 3 != 1); });
    }
  });
}

TEST_CASE("the block update matches the reference for every s", "[kernels][update]") {
  for_each_backend([](Backend& backend) {
    for (int s = 0; s <= max_block_size; ++s) {
      for (const int previous : {s, s == 0 ? 5 : s % 3}) {
        CAPTURE(s, previous);
        check_against_reference(backend, rows_for(s),
                                [&](Workspace& space) { update_block(space, previous, s); });
      }
    }
  });
}

TEST_CASE("a device's block update spends no arithmetic on the triangle's zeros", "[kernels]") {
  for_each_backend([](Backend& backend) {
    if (backend.on_host()) return;
    for (const int s : {2, 4, 8, 11}) {
      check_against_reference(backend, 33, [&](Workspace& space) {
        update_block(space, s, s, &space.kernels == &backend ? std::nan("") : 0);
      });
    }
  });
}

TEST_CASE("dots and updates match the reference on awkward sizes", "[kernels]") {
  for_each_backend([](Backend& backend) {
    for (const Index rows : awkward_sizes) {
      for (const int s : {1, 5, 9}) {
        check_against_reference(backend, rows, [&](Workspace& space) {
          take_dots(space, s, s, s != 5);
          update_block(space, s, s);
        });
      }
    }
    check_against_reference(backend, 20011, [](Workspace& space) { take_dots(space, 1, 2, true); });
  });
}

TEST_CASE("sums start from zero after each collection, and repeat exactly", "[kernels]") {
  for_each_backend([](Backend& backend) {
    Workspace space(backend, 3000);
    const Dots dots{space.columns(2), space.columns(1)};
    std::vector<Scalar> first(2);
    std::vector<Scalar> second(2);
    backend.reserve_sums(2);
    for (std::vector<Scalar>* sums : {&first, &second}) {
      backend.dots(dots, {0, 512});
      backend.dots(dots, {512, 3000});
      backend.collect_sums(sums->data(), 2);
    }
    CHECK(first[0] != 0);
    CHECK(first == second);
  });
}

TEST_CASE("the flexible update and the recurrence match the reference", "[kernels]") {
  for_each_backend([](Backend& backend) {
    for (const Index rows : awkward_sizes) {
      check_against_reference(backend, rows, [](Workspace& space) {
        const Columns v = space.columns(6);
        const Rows all{0, space.rows};
        // The first step must not read p or s.
        space.kernels.fill(v[2], std::nan(""), space.rows);
        space.kernels.update(FlexibleUpdate{0.3, 0, v[0], v[1], v[2], v[3], v[4], v[5]}, all);
        space.kernels.update(FlexibleUpdate{0.7, -1.5, v[5], v[1], v[2], v[3], v[4], v[5]}, all);
        space.kernels.combine({v[0], 2, v[0], {-1, v[1]}, {0.5, v[2]}, v[3], {3, v[4]}}, all);
        space.kernels.combine({v[1], -1, v[5]}, all);
      });
    }
  });
}

TEST_CASE("operations on interleaved vectors match the reference", "[kernels]") {
  for_each_backend([](Backend& backend) {
    for (const Index rows : {0, 1, 33, 1031}) {
      for (const int lanes : {few_lanes, most_lanes}) {
        check_against_reference(backend, rows, [&](Workspace& space) {
          Columns v;
          while (length(v) < 6) v.push_back(space.vector(rows * lanes));
          const Rows all{0, rows};
          LaneUpdate update{lanes, v[0], v[1], v[2], v[3], v[4], v[5]};
          Interleaving copy{Interleaving::to_wide, lanes, v[0]};
          for (int k = 0; k < lanes; ++k) {
            update.alpha[k] = space.draw();
            update.beta[k] = space.draw();
            copy.columns[k] = k == 1 ? nullptr : space.vector();
          }
          space.kernels.interleave(copy, all);
          space.kernels.update(update, all);
          space.kernels.combine(
              {v[1], 2, v[2], {-1, v[1]}, {}, space.vector(), {3, v[4]}, false, lanes}, all);
          copy = {Interleaving::from_wide, 3, v[1], {space.vector(), nullptr, space.vector()}};
          space.kernels.interleave(copy, all);

          const LaneDots dots{lanes, v[0], v[5], v[1], v[3], v[4], space.vector(rows, 2), 1};
          space.results.resize(1 + dots.count());
          space.kernels.reserve_sums(length(space.results));
          space.kernels.dots(dots, all);
          space.kernels.collect_sums(space.results.data(), length(space.results));
        });
      }
    }
  });
}

}  // namespace sstepcg::testing
