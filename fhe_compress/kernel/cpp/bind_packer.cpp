// The binding of ring packing, and of the scan of a PIR database.
#include <nanobind/stl/array.h>

#include <array>

#include "binding.hpp"
#include "packer.hpp"

namespace kernel {
namespace {

void make_packer(Packer* packer, const std::string& path, Array<const uint64_t, 4> keys,
                 unsigned digit_bits, unsigned limbs, unsigned limb_bits, size_t blocks,
                 const std::vector<std::array<size_t, 3>>& described) {
  const size_t count = keys.shape(0), digits = keys.shape(1), dimension = keys.shape(3);
  require(keys.shape(2) == 2 && blocks <= count, "a key is pairs of a mask and a body");
  require(is_power_of_two(dimension) && dimension >= 32, "the dimension is no power of two from 32");
  for (const auto& [pieces, bits] : {std::pair<size_t, size_t>{digits, digit_bits}, {limbs, limb_bits}})
    require(pieces && bits && bits <= 32 && pieces * bits < 64, "bad digit size");
  require(described.size() < 32 && size_t{1} << described.size() <= dimension, "too many stages");
  std::vector<Stage> stages;
  for (const auto& [key, exponent, repeats] : described) {
    require(key < count - blocks && exponent % 2 && repeats, "a stage has no key");
    stages.push_back({key, exponent, repeats});
  }
  const Gadget gadget{static_cast<unsigned>(digits), digit_bits, limbs, limb_bits};
  const uint64_t* words = keys.data();
  without_gil(1, [&](Team& team) {
    team.run(1, [&](size_t) {
      new (packer) Packer(vectors_for(path), dimension, gadget, words, count, blocks, stages);
    });
  });
}

void pack(const Packer& packer, WritableWords mask, WritableWords bodies, const Samples& samples,
          size_t body_count, size_t threads) {
  require(samples.count >= 1 && samples.count <= packer.capacity(), "too many samples, or none");
  require(body_count == samples.count && bodies.shape(0) == samples.count, "a sample has one body");
  require(mask.shape(0) == packer.dimension, "the mask has the wrong dimension");
  uint64_t *mask_out = mask.data(), *bodies_out = bodies.data();
  without_gil(threads, [&](Team& team) { packer.pack(mask_out, bodies_out, samples, team); });
}

void scan(const std::string& path, Array<uint32_t, 2> sums, Array<const uint8_t, 2> records,
          Array<const uint32_t, 1> vector, size_t threads) {
  const size_t count = records.shape(0), size = records.shape(1), columns = vector.shape(0);
  require(columns && sums.shape(0) == (count + columns - 1) / columns && sums.shape(1) == size,
          "the sums do not match the records");
  const VectorPath& vectors = vectors_for(path);
  without_gil(threads, [&](Team& team) {
    team.run(sums.shape(0), [&](size_t band) {
      const size_t first = band * columns;
      vectors.scan(sums.data() + band * size, records.data() + first * size,
                   std::min(columns, count - first), size, vector.data());
    });
  });
}

}  // namespace

void bind_packer(nb::module_& module) {
  const auto out = nb::arg().noconvert();  // a converted copy would take the results
  const auto in = nb::arg();
  module.def("scan", &scan, in, out, in, in, in);
  nb::class_<Packer>(module, "Packer")
      .def("__init__", &make_packer)
      .def(
          "switch_and_pack",
          [](const Packer& packer, WritableWords mask, WritableWords bodies,
             Array<const uint64_t, 2> masks, Words given, bool is_binary, size_t threads) {
            const size_t width = masks.shape(1), blocks = (width + packer.dimension - 1) / packer.dimension;
            require(blocks && blocks == packer.blocks, "the samples do not match the switching key");
            const Samples samples{masks.shape(0), width, masks.data(), nullptr, given.data(), is_binary};
            pack(packer, mask, bodies, samples, given.shape(0), threads);
          },
          out, out, in, in, in, in)
      .def(
          "pack",
          [](const Packer& packer, WritableWords mask, WritableWords bodies,
             Array<const uint32_t, 2> masks, Words given, size_t threads) {
            require(!packer.blocks && masks.shape(1) == packer.dimension, "the samples need switching");
            const Samples samples{masks.shape(0), masks.shape(1), nullptr, masks.data(), given.data(), false};
            pack(packer, mask, bodies, samples, given.shape(0), threads);
          },
          out, out, in, in, in);
}

}  // namespace kernel
