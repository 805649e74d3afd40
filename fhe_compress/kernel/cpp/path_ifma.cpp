// Eight lanes of 52-bit limbs on AVX-512 IFMA. A 10 x 10 tile fills 31 of the 32 registers.
//
// With KERNEL_EMULATE_IFMA the two instructions are spelled out, so that a CPU without them can
// test everything else in this path.
#include "montgomery.hpp"

#ifndef KERNEL_EMULATE_IFMA
#include <immintrin.h>
#endif

namespace kernel {
namespace {

typedef uint64_t Words8 __attribute__((vector_size(64)));
constexpr uint64_t kMask = (uint64_t{1} << 52) - 1;

// sum + the low or the high 52 bits of the product of the low 52 bits of a and b.
template <bool kHigh>
#ifdef KERNEL_EMULATE_IFMA
__attribute__((noinline)) Words8 madd52(Words8 sum, Words8 a, Words8 b) {
  for (int lane = 0; lane < 8; ++lane) {
    const auto product = static_cast<unsigned __int128>(a[lane] & kMask) * (b[lane] & kMask);
    sum[lane] += static_cast<uint64_t>(kHigh ? product >> 52 : product & kMask);
  }
  return sum;
}
#else
KERNEL_INLINE Words8 madd52(Words8 sum, Words8 a, Words8 b) {
  return (Words8)(kHigh ? _mm512_madd52hi_epu64((__m512i)sum, (__m512i)a, (__m512i)b)
                        : _mm512_madd52lo_epu64((__m512i)sum, (__m512i)a, (__m512i)b));
}
#endif

struct Ifma {
  using Limb = Words8;
  using Sum = Words8;
  using Word = uint64_t;
  using Stored = uint64_t;
  static constexpr size_t kLanes = 8, kTile = 10, kTerms = 2040;
  static constexpr unsigned kBits = 52;
  static constexpr int kBorrow = 1;
  static constexpr bool kSigned = false;

  static KERNEL_INLINE Limb broadcast(Word word) { return Limb{} + word; }
  static KERNEL_INLINE Sum carry(Sum sum) { return sum >> kBits; }
  static KERNEL_INLINE Limb negated(Limb limb) { return kMask - limb; }

  static KERNEL_INLINE void mac(Sum* sum, Limb a, Limb b) {
    sum[0] = madd52<false>(sum[0], a, b);
    sum[1] = madd52<true>(sum[1], a, b);
  }

  static KERNEL_INLINE Sum split(Sum sum, Limb& low) {
    low = sum & kMask;
    return carry(sum);
  }

  static KERNEL_INLINE Limb quotient(Sum sum, uint64_t inverse) {
    return madd52<false>(Limb{}, sum, broadcast(inverse));
  }
};

}  // namespace

const Path kIfma = make_path<Ifma>("ifma");
}  // namespace kernel
