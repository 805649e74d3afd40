// One lane of 60-bit limbs, for any 64-bit CPU. The spare bits let products sum with no carries.
#define KERNEL_UNROLL_TILES _Pragma("GCC unroll 2")
#include "montgomery.hpp"

namespace kernel {
namespace {

struct Scalar {
  using Limb = uint64_t;
  using Sum = unsigned __int128;
  using Word = uint64_t;
  using Stored = uint64_t;
  static constexpr size_t kLanes = 1, kTile = 2, kTerms = 254;
  static constexpr unsigned kBits = 60;
  static constexpr int kBorrow = 1;
  static constexpr bool kSigned = true;
  static constexpr Limb kMask = (Limb{1} << kBits) - 1;

  static KERNEL_INLINE Limb broadcast(Word word) { return word; }
  static KERNEL_INLINE Sum carry(Sum sum) { return sum >> kBits; }
  static KERNEL_INLINE Limb negated(Limb limb) { return kMask - limb; }

  static KERNEL_INLINE void mac(Sum* sum, Limb a, Limb b) {
    const __int128 wide = static_cast<int64_t>(a);
    *sum += static_cast<Sum>(wide * static_cast<int64_t>(b));
  }

  static KERNEL_INLINE Sum split(Sum sum, Limb& low) {
    low = static_cast<Limb>(sum) & kMask;
    return carry(sum);
  }

  static KERNEL_INLINE Limb quotient(Sum sum, uint64_t inverse) {
    return static_cast<Limb>(sum) * inverse & kMask;
  }
};

}  // namespace

const Path kPortable = make_path<Scalar>("portable");
}  // namespace kernel
