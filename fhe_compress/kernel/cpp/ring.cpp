#include "ring.hpp"

#include <algorithm>
#include <cstring>
#include <new>
#include <stdexcept>

#ifdef __linux__
#include <sys/mman.h>
#endif

namespace kernel {
namespace {

constexpr size_t kHugePage = size_t{2} << 20;
// Twice the limbs of such a modulus stay below every path's kTerms.
constexpr size_t kMaxModulusBits = 4200;
constexpr size_t kMaxDigits = 5;

size_t bit_length(const uint8_t* bytes, size_t size) {
  while (size && !bytes[size - 1]) --size;
  return size ? 8 * size + 24 - __builtin_clz(bytes[size - 1]) : 0;
}

}  // namespace

Buffer::Buffer(size_t bytes) {
  const bool large = bytes >= 4 * kHugePage;
  void* memory = nullptr;
  if (posix_memalign(&memory, large ? kHugePage : 64, std::max<size_t>(bytes, 1)))
    throw std::bad_alloc();
#ifdef MADV_HUGEPAGE
  if (large) madvise(memory, bytes, MADV_HUGEPAGE);  // tables are read at random
#endif
  memory_.reset(static_cast<uint8_t*>(memory));
}

size_t Ring::limbs_for(const Path& path, size_t bits) {
  const size_t least = (bits + 6 + path.limb_bits - 1) / path.limb_bits;
  const auto padded = [&](size_t tile) { return (least + tile - 1) / tile * tile; };
  return std::min(padded(path.tiles[0]), padded(path.tiles[1]));
}

Ring::Ring(const Path& on, size_t digits, size_t digit_bytes, const uint8_t* modulus,
           const uint8_t* radix, const uint8_t* radix_squared_bytes)
    : path(on),
      width(digit_bytes),
      element_bytes(digits * digit_bytes),
      modulus_{digits, limbs_for(on, bit_length(modulus, digit_bytes)), nullptr, 0},
      words_(modulus_.limbs * 8),
      constants_(3 * stored_bytes()) {
  const size_t bits = bit_length(modulus, width);
  if (bits < 2 || bits > kMaxModulusBits || bits + 8 > 8 * width || width < 8 ||
      !(modulus[0] & 1) || digits < 1 || digits > kMaxDigits)
    throw std::invalid_argument("the kernel needs an odd modulus within its size limits");

  uint64_t low = 0;
  for (size_t i = 0; i < 8; ++i) low |= uint64_t{modulus[i]} << (8 * i);
  uint64_t inverse = low;  // right in 3 bits; each Newton step doubles that
  for (int step = 0; step < 5; ++step) inverse *= 2 - low * inverse;
  modulus_.inverse = (0 - inverse) & ((uint64_t{1} << path.limb_bits) - 1);
  if (path.floating && modulus_.inverse != 1)
    throw std::invalid_argument("this path needs a modulus of -1 modulo its limb size");

  uint8_t* constants = constants_.get();
  parse(constants, modulus, 1);
  for (size_t i = 0; i < modulus_.limbs; ++i) {
    if (path.floating)
      reinterpret_cast<double*>(words_.get())[i] = reinterpret_cast<int32_t*>(constants)[i];
    else
      std::memcpy(words_.get() + 8 * i, constants + 8 * i, 8);
  }
  modulus_.words = words_.get();

  parse(constants, radix, digits);
  parse(constants + stored_bytes(), radix_squared_bytes, digits);
  const uint64_t unit = 1;  // the low limb, whichever its size: all paths are little-endian
  std::memset(constants + 2 * stored_bytes(), 0, stored_bytes());
  std::memcpy(constants + 2 * stored_bytes(), &unit, sizeof unit);
}

void Ring::parse(uint8_t* stored, const uint8_t* bytes, size_t digits) const {
  const unsigned bits = path.limb_bits;
  const int64_t half = path.floating ? int64_t{1} << (bits - 1) : 0;
  for (size_t digit = 0, at = 0; digit < digits; ++digit, bytes += width) {
    unsigned __int128 window = 0;
    size_t held = 0, taken = 0;
    for (size_t i = 0; i < modulus_.limbs; ++i, ++at) {
      for (; held < bits; held += 8, ++taken)
        if (taken < width) window += static_cast<unsigned __int128>(bytes[taken]) << held;
      window += static_cast<uint64_t>(half);
      const int64_t limb = static_cast<int64_t>(window & ((uint64_t{1} << bits) - 1)) - half;
      window >>= bits;
      held -= bits;
      if (path.floating) reinterpret_cast<int32_t*>(stored)[at] = static_cast<int32_t>(limb);
      else reinterpret_cast<int64_t*>(stored)[at] = limb;
    }
  }
}

void Ring::format(uint8_t* bytes, const uint8_t* stored) const {
  for (size_t digit = 0; digit < modulus_.digits; ++digit) {
    __int128 window = 0;
    size_t held = 0, taken = 0;
    for (size_t i = 0; i < width; ++i, window >>= 8, held -= 8) {
      for (; held < 8; held += path.limb_bits, ++taken) {
        if (taken >= modulus_.limbs) continue;
        const size_t at = digit * modulus_.limbs + taken;
        const __int128 limb = path.floating ? reinterpret_cast<const int32_t*>(stored)[at]
                                            : reinterpret_cast<const int64_t*>(stored)[at];
        window += limb * (int64_t{1} << held);
      }
      *bytes++ = static_cast<uint8_t>(window);
    }
  }
}

Batch::Batch(const Ring& ring)
    : ring_(ring),
      memory_(3 * ring.batch_bytes() +
              kScratchWordsPerLimb * ring.modulus_.limbs * ring.path.lanes * 8),
      value_(memory_.get()),
      spare_(value_ + ring.batch_bytes()),
      operand_(spare_ + ring.batch_bytes()),
      scratch_(operand_ + ring.batch_bytes()) {}

void Batch::gather(uint8_t* batch, const uint8_t* const* stored) const {
  const void* sources[kMaxLanes];
  for (size_t lane = 0; lane < ring_.path.lanes; ++lane)
    sources[lane] = stored[lane] ? stored[lane] : ring_.one();
  ring_.path.gather(batch, sources, ring_.limbs());
}

void Batch::load(const uint8_t* const* stored) { gather(value_, stored); }

void Batch::store(uint8_t* const* stored) const {
  void* targets[kMaxLanes];
  std::copy_n(stored, ring_.path.lanes, targets);
  ring_.path.scatter(targets, value_, ring_.limbs());
}

void Batch::multiply(const uint8_t* const* stored) {
  gather(operand_, stored);
  multiply_batch(operand_);
}

void Batch::multiply_all(const uint8_t* stored) {
  const uint8_t* sources[kMaxLanes];
  std::fill_n(sources, kMaxLanes, stored);
  multiply(sources);
}

void Batch::multiply_batch(const uint8_t* batch) {
  ring_.path.multiply(ring_.modulus_, spare_, value_, batch, scratch_);
  std::swap(value_, spare_);
}

void Batch::read(const uint8_t* bytes, size_t count, size_t step) {
  uint8_t* stored[kMaxLanes] = {};
  for (size_t lane = 0; lane < count; ++lane) {
    stored[lane] = spare_ + lane * ring_.stored_bytes();
    ring_.parse(stored[lane], bytes + lane * step, ring_.modulus_.digits);
  }
  load(stored);
  multiply_all(ring_.radix_squared());
}

void Batch::write(uint8_t* bytes, size_t count) {
  multiply_all(ring_.plain_one());
  uint8_t* stored[kMaxLanes] = {};
  for (size_t lane = 0; lane < count; ++lane) stored[lane] = spare_ + lane * ring_.stored_bytes();
  store(stored);
  for (size_t lane = 0; lane < count; ++lane)
    ring_.format(bytes + lane * ring_.element_bytes, stored[lane]);
}

}  // namespace kernel
