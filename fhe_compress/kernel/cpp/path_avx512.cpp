// Eight lanes of doubles. A 9 x 9 tile fills 27 of the 32 registers; 7 x 7 suits a 1536-bit prime.
#include "floating.hpp"

namespace kernel {
typedef double Doubles8 __attribute__((vector_size(64)));
const Path kAvx512 = make_path<Floating<Doubles8, 9>, Floating<Doubles8, 7>>("avx512");
}  // namespace kernel
