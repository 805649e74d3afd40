// Four lanes of doubles. A 5 x 5 tile fills 15 of the 16 registers.
#include "floating.hpp"

namespace kernel {
typedef double Doubles4 __attribute__((vector_size(32)));
const Path kAvx2 = make_path<Floating<Doubles4, 5>>("avx2");
}  // namespace kernel
