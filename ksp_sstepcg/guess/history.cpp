#include "ksp_sstepcg/guess/history.hpp"

#include <algorithm>
#include <cmath>

namespace sstepcg {
namespace {

using Coordinates = std::vector<Scalar>;

/// A solution whose new part has a smaller share of its energy differs from the others by rounding.
constexpr Real least_new_share = 1e-28;
/// The Gram matrix cannot resolve an energy that is a smaller share of that of its terms.
constexpr Real least_resolved_share = 1e-11;

/// Entries past the end of the shorter vector are zeros.
Scalar dot(const Coordinates& left, const Coordinates& right) {
  Scalar sum = 0;
  for (std::size_t i = 0; i < std::min(left.size(), right.size()); ++i)
    sum += conjugate(left[i]) * right[i];
  return sum;
}

/// Gram and Schmidt's method, twice over, since the solutions are nearly dependent. `images` are
/// the orthonormal `basis` times the matrix of the inner product.
void orthogonalise(Coordinates& vector, const std::vector<Coordinates>& basis,
                   const std::vector<Coordinates>& images) {
  for (int pass = 0; pass < 2; ++pass) {
    for (std::size_t k = 0; k < basis.size(); ++k) {
      const Scalar part = dot(images[k], vector);
      for (std::size_t i = 0; i < basis[k].size(); ++i) vector[i] -= part * basis[k][i];
    }
  }
}

Coordinates scaled(Coordinates vector, Real factor) {
  for (Scalar& entry : vector) entry *= factor;
  return vector;
}

Dense resized(const Dense& matrix, int size) {
  Dense result(size, size);
  for (int j = 0; j < std::min(size, matrix.rows()); ++j) {
    for (int i = 0; i < std::min(size, matrix.rows()); ++i) result(i, j) = matrix(i, j);
  }
  return result;
}

}  // namespace

void History::add(bool started_from_guess) {
  Coordinates solution = started_from_guess ? guess_ : Coordinates();
  solution.resize(solutions_.size());
  solution.emplace_back(1);
  solutions_.push_back(std::move(solution));
  gram_ = resized(gram_, size());
}

void History::remove_newest() {
  solutions_.pop_back();
  gram_ = resized(gram_, size());
}

void History::set_energy(int i, int j, Scalar value) {
  gram_(j, i) = conjugate(value);
  gram_(i, j) = i == j ? std::real(value) : value;
}

Coordinates History::times_gram(const Coordinates& vector) const {
  Coordinates image(gram_.rows());
  for (int j = 0; j < length(vector); ++j) {
    for (int i = 0; i < gram_.rows(); ++i) image[i] += gram_(i, j) * vector[j];
  }
  return image;
}

Real History::energy_of_newest_solution() const {
  return std::real(dot(solutions_.back(), times_gram(solutions_.back())));
}

History::Change History::project(int most_solutions, const Coordinates& loads) {
  const int kept = std::min(size(), most_solutions);
  Change change{size() - kept, Dense(size(), kept), std::vector<bool>(kept), Coordinates(kept)};
  const Real sign = energy_of_newest_solution() < 0 ? -1 : 1;
  std::vector<Coordinates> basis;
  std::vector<Coordinates> images;
  std::vector<Coordinates> solutions;
  guess_.clear();
  for (int j = 0; j < kept; ++j) {
    const Coordinates& solution = solutions_[change.dropped + j];
    Coordinates part = solution;
    orthogonalise(part, basis, images);
    const Coordinates image = scaled(times_gram(part), sign);
    const Real energy = std::real(dot(part, image));
    Real terms = 0;
    for (int i = 0; i < length(part); ++i) terms += std::norm(part[i]) * std::abs(gram_(i, i));
    const Real whole = std::abs(dot(solution, times_gram(solution)));
    if (!(energy > std::max(least_new_share * whole, least_resolved_share * terms))) continue;

    basis.push_back(scaled(std::move(part), 1 / std::sqrt(energy)));
    images.push_back(scaled(image, 1 / std::sqrt(energy)));
    std::copy(basis.back().begin(), basis.back().end(), &change.transform(0, j));
    change.is_kept[j] = true;
    guess_.push_back(change.weights[j] = sign * dot(basis.back(), loads));
    Coordinates& coordinates = solutions.emplace_back();
    for (const Coordinates& each : images) coordinates.push_back(dot(each, solution));
  }
  solutions_ = std::move(solutions);
  gram_ = Dense(size(), size());
  for (int i = 0; i < size(); ++i) gram_(i, i) = sign;
  return change;
}

std::vector<Real> History::contributions() const {
  std::vector<Coordinates> basis;
  std::vector<Real> energies;
  for (auto solution = solutions_.rbegin(); solution != solutions_.rend(); ++solution) {
    Coordinates part = *solution;
    part.resize(solutions_.size());
    orthogonalise(part, basis, basis);
    const Real norm = std::sqrt(std::real(dot(part, part)));
    basis.push_back(scaled(std::move(part), norm > 0 ? 1 / norm : 0));
    energies.push_back(std::norm(dot(basis.back(), guess_)));
  }
  return energies;
}

bool History::zero_beats_latest() const {
  const Coordinates& latest = solutions_.back();
  return std::real(dot(latest, latest)) >= 2 * std::real(dot(latest, guess_));
}

}  // namespace sstepcg
