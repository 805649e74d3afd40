// Eight lanes of doubles. A 9 x 9 tile fills 27 of the 32 registers.
#include "floating.hpp"

namespace kernel {
typedef double Doubles8 __attribute__((vector_size(64)));
const Path kAvx512 = Montgomery<Floating<Doubles8, 9>>::path("avx512");
}  // namespace kernel
