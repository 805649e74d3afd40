#include "fourier.hpp"

#include <algorithm>
#include <cmath>

#include "wide.hpp"

namespace kernel {

FourierTables::FourierTables(const VectorPath& path, size_t size) : Fourier{size, nullptr, nullptr}, path(path) {
  const size_t half = dimension / 2, lanes = path.lanes;
  const long double right_angle = std::acos(0.0L);
  std::vector<long double> angles(half, right_angle / 2);  // w_1 is the square root of i
  factors_.resize(2 * half);
  for (size_t block = 1; block < half; ++block) {
    if (block > 1) angles[block] = angles[block / 2] / 2 + block % 2 * right_angle;
    factors_[2 * block] = std::cos(angles[block]);
    factors_[2 * block + 1] = std::sin(angles[block]);
  }
  // Each vector is one block when the lane stages begin. These follow the blocks through the zips.
  for (size_t block = half / lanes; block < 2 * half / lanes; block += 2) {
    std::vector<size_t> first(lanes, block), second(lanes, block + 1), zipped(lanes);
    for (size_t span = lanes / 2; span; span /= 2) {
      for (size_t lane = 0; lane < lanes; ++lane) zipped[lane] = (lane % 2 ? second : first)[lane / 2];
      for (size_t part = 0; part < 2; ++part)
        for (const size_t own : zipped) lane_factors_.push_back(factors_[2 * own + part]);
      for (size_t lane = 0; lane < lanes; ++lane) {
        first[lane] = 2 * zipped[lane];
        second[lane] = 2 * zipped[lane] + 1;
      }
    }
  }
  factors = factors_.data(), lane_factors = lane_factors_.data();
}

Spectra::Spectra(const FourierTables& fourier, const uint64_t* rows, size_t width, size_t count,
                 unsigned limb_bits, bool is_integer)
    : fourier(fourier),
      count(count),
      limb_bits(limb_bits),
      is_integer(is_integer),
      values(count * fourier.dimension) {
  const size_t dimension = fourier.dimension;
  // The inverse FFT's division is done here, and so is the sign that makes up for `subtract`.
  const double scale = is_integer ? -2.0 / dimension : 1.0;
  const unsigned unused = 63 - limb_bits;
  for (size_t limb = 0; limb < count; ++limb) {
    const int64_t lowest = is_integer ? limb * limb_bits : 64 * width - (limb + 1) * limb_bits;
    double* out = &values[limb * dimension];
    // A limb is its own bits read as signed, plus the bit below them. That needs no carries.
    for_each_word(rows, dimension, width, lowest - 1, [=](size_t at, uint64_t word) {
      out[at] = scale * static_cast<double>(((static_cast<int64_t>(word << unused) >> unused) + 1) >> 1);
    });
    fourier.path.forward(fourier, out);
  }
}

void convolve(uint64_t* out, size_t width, const Spectra& integers, const Spectra& fractions,
              size_t places) {
  const FourierTables& fourier = integers.fourier;
  const size_t dimension = fourier.dimension;
  Aligned<double> sums(dimension);
  Aligned<uint64_t> rounded;
  std::fill_n(out, dimension * width, 0);
  for (size_t place = 0; place < places; ++place) {
    fourier.path.dot(sums.data(), integers.values.data(), &fractions.values[place * dimension],
                     std::min(integers.count, fractions.count - place), dimension);
    fourier.path.inverse(fourier, sums.data());
    const int64_t lowest = 64 * width - (place + 1) * integers.limb_bits;
    if (width == 1 && lowest >= 0) {
      fourier.path.subtract(out, sums.data(), dimension, lowest);
      continue;
    }
    rounded.assign(dimension, 0);
    fourier.path.subtract(rounded.data(), sums.data(), dimension, 0);
    std::vector<uint64_t> unit(width);
    if (lowest < 0) {
      for (uint64_t& word : rounded) word = static_cast<int64_t>(word) >> -lowest;
      unit[0] = 1;
    } else {
      unit[lowest / 64] = uint64_t{1} << lowest % 64;
    }
    add_product(out, width, rounded.data(), 1, unit.data(), dimension);
  }
}

}  // namespace kernel
