// The Python module, and the binding of multi-exponentiation.
#include <algorithm>

#include "binding.hpp"
#include "exponentiate.hpp"

using namespace kernel;

namespace {

using Digits = Array<const uint64_t, 2>;

// Fastest first.
std::vector<const Path*> supported_paths() {
  std::vector<const Path*> paths;
#ifdef KERNEL_X86
#ifdef KERNEL_EMULATE_IFMA
  paths.push_back(&kIfma);
#else
  if (__builtin_cpu_supports("avx512f") && __builtin_cpu_supports("avx512ifma"))
    paths.push_back(&kIfma);
#endif
  const bool avx2 = __builtin_cpu_supports("avx2") && __builtin_cpu_supports("fma");
  if (avx2 && __builtin_cpu_supports("avx512f")) paths.push_back(&kAvx512);
  if (avx2) paths.push_back(&kAvx2);
#endif
  paths.push_back(&kPortable);
  return paths;
}

const uint8_t* data(const nb::bytes& bytes) { return static_cast<const uint8_t*>(bytes.data()); }

size_t count_elements(const Ring& ring, const nb::bytes& bytes) {
  require(bytes.size() % ring.element_bytes == 0, "not a whole number of elements");
  return bytes.size() / ring.element_bytes;
}

template <class Work>
nb::bytes produce(const Ring& ring, size_t count, size_t threads, Work work) {
  std::vector<uint8_t> out(count * ring.element_bytes + 1);
  without_gil(threads, [&](Team& team) { work(out.data(), team); });
  return nb::bytes(out.data(), out.size() - 1);
}

}  // namespace

NB_MODULE(_native, module) {
  nb::set_leak_warnings(false);  // daemon threads may hold tables at exit

  nb::class_<Path>(module, "Path")
      .def_prop_ro("name", [](const Path& path) { return std::string(path.name); })
      .def_ro("lanes", &Path::lanes)
      .def_ro("limb_bits", &Path::limb_bits)
      .def_ro("floating", &Path::floating)
      .def("limbs_for", &Ring::limbs_for);
  module.def("paths", &supported_paths, nb::rv_policy::reference);

  bind_packer(module);
  bind_residues(module);
  bind_wide(module);

  nb::class_<Ring>(module, "Ring")
      .def("__init__",
           [](Ring* ring, const Path& path, size_t digits, nb::bytes modulus, nb::bytes radix,
              nb::bytes radix_squared) {
             require(digits < 64 && radix.size() == digits * modulus.size() &&
                         radix_squared.size() == radix.size(),
                     "the constants do not match the modulus");
             new (ring) Ring(path, digits, modulus.size(), data(modulus), data(radix),
                             data(radix_squared));
           })
      .def_prop_ro("stored_bytes", &Ring::stored_bytes)
      .def("horner",
           [](const Ring& ring, nb::bytes lists, size_t length, size_t squarings, size_t threads) {
             const size_t total = count_elements(ring, lists);
             require(length > 0 && total % length == 0, "not a whole number of lists");
             const uint8_t* in = data(lists);
             return produce(ring, total / length, threads, [&](uint8_t* out, Team& team) {
               horner(ring, out, in, total / length, length, squarings, team);
             });
           })
      .def("secret_powers",
           [](const Ring& ring, nb::bytes bases, nb::bytes exponent, size_t threads) {
             const size_t count = count_elements(ring, bases), size = exponent.size();
             const uint8_t *in = data(bases), *power = data(exponent);
             return produce(ring, count, threads, [&](uint8_t* out, Team& team) {
               secret_powers(ring, out, in, count, power, size, team);
             });
           });

  nb::class_<Table>(module, "Table")
      .def(
          "__init__",
          [](Table* table, const Ring& ring, nb::bytes bases, unsigned group, size_t threads) {
            require(group >= 1 && group <= 20, "a group has 1 to 20 bases");
            const size_t count = count_elements(ring, bases);
            const uint8_t* in = data(bases);
            without_gil(threads, [&](Team& team) { new (table) Table(ring, in, count, group, team); });
          },
          nb::keep_alive<1, 2>())
      .def("multiexp", [](const Table& table, Digits digits, unsigned bits, size_t stride,
                          std::vector<size_t> ends, size_t splits, size_t threads) {
        require(digits.shape(1) == table.count, "a row needs one digit for each base");
        require(bits >= 1 && bits <= 64 && stride >= bits && stride <= 1 << 16, "bad digit size");
        require(splits >= 1 && splits <= 1 << 16, "bad number of splits");
        require(std::is_sorted(ends.begin(), ends.end()) &&
                    (ends.empty() || ends.back() <= digits.shape(0)),
                "the runs do not match the rows");
        const Exponents exponents{digits.data(), bits, stride, std::move(ends)};
        return produce(table.ring, exponents.run_ends.size() * splits, threads,
                       [&](uint8_t* out, Team& team) {
                         table.multiexp(out, exponents, splits, team);
                       });
      });
}
