// The butterflies are Harvey's: they keep values below 4q, and reduce them only at the end.
#include "ntt.hpp"

#include <stdexcept>

namespace kernel {
namespace {

uint64_t least_root(const WordModulus& modulus, size_t dimension) {
  // Half of all bases give a primitive root, so a prime cannot run through so many.
  for (uint64_t base = 2; base < std::min<uint64_t>(modulus.q, 4096); ++base) {
    uint64_t root = modulus.power(base, (modulus.q - 1) / (2 * dimension));
    if (modulus.power(root, dimension) != modulus.q - 1) continue;
    const Factor square = modulus.factor(modulus.multiply(root, root));
    uint64_t least = root;
    for (size_t odd = 1; odd < dimension; ++odd) {
      root = fold(lazy_product(root, square, modulus.q), modulus.q);
      least = std::min(least, root);
    }
    return least;
  }
  throw std::invalid_argument("the modulus has no root of unity of this order");
}

// (x, y) becomes (x + w y, x - w y), for x and y below 4q.
inline void butterfly(uint64_t& x, uint64_t& y, Factor w, uint64_t q) {
  const uint64_t left = fold(x, 2 * q), right = lazy_product(y, w, q);
  x = left + right;
  y = left + 2 * q - right;
}

// (x, y) becomes (x + y, w (y - x)), for x and y below 2q.
inline void unbutterfly(uint64_t& x, uint64_t& y, Factor w, uint64_t q) {
  const uint64_t sum = fold(x + y, 2 * q);
  y = lazy_product(y + 2 * q - x, w, q);
  x = sum;
}

}  // namespace

Ntt::Ntt(size_t dimension, uint64_t prime)
    : dimension(dimension),
      modulus(prime),
      root_(least_root(modulus, dimension)),
      twiddles_(dimension) {
  const Factor root = modulus.factor(root_);
  uint64_t power = 1;
  for (size_t count = 0, reversed = 0; count < dimension; ++count) {
    twiddles_[reversed] = modulus.factor(power);
    power = fold(lazy_product(power, root, prime), prime);
    size_t bit = dimension / 2;
    for (; reversed & bit; bit /= 2) reversed ^= bit;
    reversed |= bit;
  }
  scale_ = modulus.factor(modulus.power(dimension % prime, prime - 2));
  last_twiddle_ = modulus.factor(modulus.multiply(twiddles_[1].value, scale_.value));
}

void Ntt::powers(uint64_t* out) const {
  const Factor root = modulus.factor(root_);
  out[0] = 1;
  for (size_t at = 1; at < 2 * dimension; ++at)
    out[at] = fold(lazy_product(out[at - 1], root, modulus.q), modulus.q);
}

void Ntt::forward(uint64_t* values) const {
  const uint64_t q = modulus.q;
  const Factor* twiddles = twiddles_.data();
  size_t blocks = 1, size = dimension;
  if (__builtin_ctzll(dimension) % 2) {
    for (size_t at = 0; at < size / 2; ++at) butterfly(values[at], values[at + size / 2], twiddles[1], q);
    blocks = 2, size /= 2;
  }
  // Two stages at once halve the loads and stores.
  for (; size > 1; blocks *= 4, size /= 4) {
    const size_t quarter = size / 4;
    for (size_t block = blocks; block < 2 * blocks; ++block) {
      const Factor w = twiddles[block], low = twiddles[2 * block], high = twiddles[2 * block + 1];
      for (uint64_t *at = values + size * (block - blocks), *end = at + quarter; at < end; ++at) {
        uint64_t a = at[0], b = at[quarter], c = at[2 * quarter], d = at[3 * quarter];
        butterfly(a, c, w, q), butterfly(b, d, w, q);
        butterfly(a, b, low, q), butterfly(c, d, high, q);
        at[0] = a, at[quarter] = b, at[2 * quarter] = c, at[3 * quarter] = d;
      }
    }
  }
  for (size_t at = 0, end = dimension; at < end; ++at) values[at] = fold(fold(values[at], 2 * q), q);
}

void Ntt::inverse(uint64_t* values) const {
  const uint64_t q = modulus.q;
  // Within a stage, the inverse twiddles are the forward ones negated and reversed.
  const Factor* twiddles = twiddles_.data();
  size_t blocks = dimension / 4, quarter = 1;
  for (; blocks > 1; blocks /= 4, quarter *= 4) {
    for (size_t block = 0; block < blocks; ++block) {
      const size_t mirrored = 2 * blocks - 1 - block;
      const Factor w = twiddles[mirrored], low = twiddles[2 * mirrored + 1], high = twiddles[2 * mirrored];
      for (uint64_t *at = values + 4 * quarter * block, *end = at + quarter; at < end; ++at) {
        uint64_t a = at[0], b = at[quarter], c = at[2 * quarter], d = at[3 * quarter];
        unbutterfly(a, b, low, q), unbutterfly(c, d, high, q);
        unbutterfly(a, c, w, q), unbutterfly(b, d, w, q);
        at[0] = a, at[quarter] = b, at[2 * quarter] = c, at[3 * quarter] = d;
      }
    }
  }
  const size_t half = dimension / 2;
  if (blocks == 1) {
    for (size_t at = 0; at < quarter; ++at) {
      unbutterfly(values[at], values[at + quarter], twiddles[3], q);
      unbutterfly(values[at + half], values[at + half + quarter], twiddles[2], q);
    }
  }
  const Factor scale = scale_, last = last_twiddle_;
  for (size_t at = 0; at < half; ++at) {
    const uint64_t x = values[at], y = values[at + half];
    values[at] = fold(lazy_product(x + y, scale, q), q);
    values[at + half] = fold(lazy_product(y + 2 * q - x, last, q), q);
  }
}

}  // namespace kernel
