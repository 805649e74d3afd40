// The negacyclic number-theoretic transform, in place. arithmetic/ntt.py has the same in NumPy.
#pragma once

#include <cstddef>
#include <vector>

#include "modulus.hpp"

namespace kernel {

class Ntt {
 public:
  // The dimension is a power of two, and the prime is below 2^62 and 1 modulo twice the dimension.
  Ntt(size_t dimension, uint64_t prime);

  // Both take residues and leave residues.
  void forward(uint64_t* values) const;
  void inverse(uint64_t* values) const;

  // The 2N powers of the root.
  void powers(uint64_t* out) const;

  const size_t dimension;
  const WordModulus modulus;

 private:
  uint64_t root_;                 // the least primitive 2N-th root of unity
  std::vector<Factor> twiddles_;  // its powers, in bit-reversed order
  Factor scale_, last_twiddle_;   // 1 / N, and the inverse's last twiddle times that
};

}  // namespace kernel
