#include "exponentiate.hpp"

#include <algorithm>
#include <cstring>

namespace kernel {
namespace {

size_t ceil_div(size_t a, size_t b) { return (a + b - 1) / b; }

// Hands out `items` a batch at a time: work(batch, first item, number of items).
template <class Work>
void for_batches(const Ring& ring, Team& team, size_t items, size_t batches_per_task, Work work) {
  const size_t lanes = ring.path.lanes, per_task = lanes * batches_per_task;
  team.run(ceil_div(items, per_task), [&](size_t task) {
    Batch batch(ring);
    const size_t end = std::min(items, (task + 1) * per_task);
    for (size_t first = task * per_task; first < end; first += lanes)
      work(batch, first, std::min(lanes, end - first));
  });
}

}  // namespace

Table::Table(const Ring& on, const uint8_t* bases, size_t bases_count, unsigned group, Team& team)
    : ring(on),
      count(bases_count),
      group_(group),
      groups_(ceil_div(bases_count, group)),
      entries_((groups_ << group) * on.stored_bytes()) {
  for_batches(ring, team, count, 8, [&](Batch& batch, size_t first, size_t used) {
    uint8_t* targets[kMaxLanes] = {};
    for (size_t lane = 0; lane < used; ++lane)
      targets[lane] = entry((first + lane) / group_, size_t{1} << (first + lane) % group_);
    batch.read(bases + first * ring.element_bytes, used, ring.element_bytes);
    batch.store(targets);
  });
  for (unsigned member = 1; member < group_ && member < count; ++member) {
    const size_t top = size_t{1} << member, subsets = top - 1;
    const size_t groups = ceil_div(count - member, group_);  // the last group may be short
    for_batches(ring, team, groups * subsets, 8, [&](Batch& batch, size_t first, size_t used) {
      const uint8_t *rest[kMaxLanes] = {}, *base[kMaxLanes] = {};
      uint8_t* targets[kMaxLanes] = {};
      for (size_t lane = 0; lane < used; ++lane) {
        const size_t at = (first + lane) / subsets, subset = (first + lane) % subsets + 1;
        rest[lane] = entry(at, subset);
        base[lane] = entry(at, top);
        targets[lane] = entry(at, top + subset);
      }
      batch.load(rest);
      batch.multiply(base);
      batch.store(targets);
    });
  }
}

uint8_t* Table::entry(size_t group, size_t subset) const {
  return entries_.get() + ((group << group_) + subset) * ring.stored_bytes();
}

const uint8_t* Table::look_up(const uint64_t* row, size_t group, unsigned bit) const {
  size_t subset = 0;
  for (size_t i = std::min(count, (group + 1) * group_); i-- > group * group_;)
    subset = subset << 1 | (row[i] >> bit & 1);
  return subset ? entry(group, subset) : nullptr;
}

void Table::multiexp(uint8_t* out, const Exponents& exponents, size_t splits, Team& team) const {
  const std::vector<size_t>& ends = exponents.run_ends;
  const size_t share = ceil_div(groups_, splits);
  for_batches(ring, team, ends.size() * splits, 1, [&](Batch& batch, size_t first, size_t used) {
    size_t start[kMaxLanes], length[kMaxLanes], longest = 0;
    for (size_t lane = 0; lane < used; ++lane) {
      const size_t run = (first + lane) / splits;
      start[lane] = run ? ends[run - 1] : 0;
      length[lane] = ends[run] - start[lane];
      longest = std::max(longest, length[lane]);
    }
    const uint8_t* factors[kMaxLanes] = {};
    batch.load(factors);
    bool started = false;
    for (size_t column = longest * exponents.stride; column-- > 0;) {
      team.checkpoint();
      if (started) batch.square();
      const size_t row = column / exponents.stride, bit = column % exponents.stride;
      if (bit >= exponents.bits) continue;
      for (size_t step = 0; step < share; ++step) {
        bool any = false;
        for (size_t lane = 0; lane < used; ++lane) {
          const size_t group = (first + lane) % splits * share + step;
          factors[lane] = row < length[lane] && group < groups_
                              ? look_up(exponents.digits + (start[lane] + row) * count, group,
                                        static_cast<unsigned>(bit))
                              : nullptr;
          any |= factors[lane] != nullptr;
        }
        if (!any) continue;
        if (started) batch.multiply(factors);
        else batch.load(factors);
        started = true;
      }
    }
    batch.write(out + first * ring.element_bytes, used);
  });
}

void horner(const Ring& ring, uint8_t* out, const uint8_t* lists, size_t count, size_t length,
            size_t squarings, Team& team) {
  const size_t step = length * ring.element_bytes;
  for_batches(ring, team, count, 1, [&](Batch& batch, size_t first, size_t used) {
    Batch term(ring);
    const uint8_t* list = lists + first * step;
    batch.read(list + (length - 1) * ring.element_bytes, used, step);
    for (size_t i = length - 1; i-- > 0;) {
      for (size_t done = 0; done < squarings; ++done) {
        team.checkpoint();
        batch.square();
      }
      term.read(list + i * ring.element_bytes, used, step);
      batch.multiply_batch(term.value());
    }
    batch.write(out + first * ring.element_bytes, used);
  });
}

void secret_powers(const Ring& ring, uint8_t* out, const uint8_t* bases, size_t count,
                   const uint8_t* exponent, size_t exponent_bytes, Team& team) {
  constexpr size_t kWindow = 4, kEntries = size_t{1} << kWindow;
  static_assert(kEntries <= kMaxChoices);
  const size_t size = ring.batch_bytes();
  for_batches(ring, team, count, 1, [&](Batch& batch, size_t first, size_t used) {
    const Buffer memory((kEntries + 1) * size);
    uint8_t *powers = memory.get(), *chosen = powers + kEntries * size;
    batch.read(bases + first * ring.element_bytes, used, ring.element_bytes);
    for (size_t power = 1; power < kEntries; ++power) {
      if (power > 1) batch.multiply_batch(powers + size);
      std::memcpy(powers + power * size, batch.value(), size);
    }
    const uint8_t* ones[kMaxLanes] = {};
    batch.load(ones);
    std::memcpy(powers, batch.value(), size);
    for (size_t window = 2 * exponent_bytes; window-- > 0;) {
      team.checkpoint();
      for (size_t done = 0; done < kWindow; ++done) batch.square();
      const size_t digit = exponent[window / 2] >> (window % 2 * kWindow) & (kEntries - 1);
      ring.path.select(chosen, powers, kEntries, digit, ring.limbs());
      batch.multiply_batch(chosen);
    }
    batch.write(out + first * ring.element_bytes, used);
  });
}

}  // namespace kernel
