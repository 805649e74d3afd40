// What one instruction set must supply for ring packing, seeds and the scan of a PIR database.
//
// As with path.hpp, the files that define a path use nothing from the standard library.
#pragma once

#include <stddef.h>
#include <stdint.h>

namespace kernel {

// A real polynomial modulo X^d + 1 is held as d/2 complex coefficients modulo X^(d/2) - i: its
// first half are the real parts and its second the imaginary ones. So is its spectrum.
//
// The FFT splits X^2h - w^2 into X^h - w and X^h + w, again and again. Block b has the factor w_b
// and the halves 2b and 2b + 1, from b = 1.
struct Fourier {
  size_t dimension;
  const double* factors;  // the cosine and sine of each w_b
  // For the last stages, which run within pairs of vectors: a vector of cosines and one of sines
  // for each stage of each pair.
  const double* lane_factors;
};

constexpr size_t kBlockWords = 512;  // in one block of a seed's stream

struct VectorPath {
  const char* name;
  size_t lanes;
  void (*forward)(const Fourier&, double* polynomial);
  // Leaves out the division by d/2.
  void (*inverse)(const Fourier&, double* spectrum);
  // The top `digits` balanced digits of each word, highest first, as one polynomial each.
  void (*decompose)(double* out, const uint64_t* words, size_t dimension, unsigned digits,
                    unsigned digit_bits);
  // The sum of `terms` products of spectra.
  void (*dot)(double* out, const double* left, const double* right, size_t terms, size_t dimension);
  // words -= round(values) << shift, for values below 2^51.
  void (*subtract)(uint64_t* words, const double* values, size_t count, unsigned shift);
  // sums[s] = the sum over c of records[c][s] * vector[c], modulo 2^32.
  void (*scan)(uint32_t* sums, const uint8_t* records, size_t count, size_t size,
               const uint32_t* vector);
  // Blocks `first` and up of a seed's stream. Each is the start of SHAKE-256(seed, its index).
  void (*shake_blocks)(uint64_t* out, const uint64_t* seed, size_t seed_words, uint64_t first,
                       size_t count);
};

extern const VectorPath kPortableVectors;
#ifdef KERNEL_X86
extern const VectorPath kAvx2Vectors, kAvx512Vectors;
#endif

}  // namespace kernel
