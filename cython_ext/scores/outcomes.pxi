# Count what became of the true and the extracted groups of one matching.
#
# Counts go by [region, true mass, estimated mass, richness], where bin 0 is below the first edge,
# so that a group adds to one place and not to one in each table.

cdef enum:
    TRUE_GROUPS, TRUE_FRAGMENTED, TRUE_MERGED, TRUE_SECONDARY, TRUE_RICH
    EXTRACTED_GROUPS, EXTRACTED_FRAGMENTS, EXTRACTED_MERGED, EXTRACTED_RICH
    PRIMARY_GROUPS, COMPLETENESS, RELIABILITY

cdef enum:
    BATCH = 128

COUNTER_NAMES = ("true_groups", "true_fragmented", "true_merged", "true_secondary", "true_rich",
                 "extracted_groups", "extracted_fragments", "extracted_merged", "extracted_rich",
                 "primary_groups", "completeness", "reliability")
# Fractions are summed as whole numbers of this unit, so that the order of a sum cannot show.
FRACTION_UNIT = 2.0 ** -32


cdef struct Outcome:
    int64_t match, size, completeness, reliability
    double log_ratio
    uint8_t place[4]
    uint8_t rich, scored, divided, merged, secondary


@cython.final
cdef class Counter:
    """Outcomes are gathered in batches and then added up. In one loop, each scattered read would
    wait on the scattered write before it."""
    cdef Matcher matcher
    cdef const uint8_t[::1] richness_of_size, multiplicity_of_size
    cdef Outcome batch[BATCH]

    def __init__(self, Matcher matcher, bins):
        self.matcher, self.multiplicity_of_size = matcher, bins.bin_of_size
        sizes = np.arange(len(bins.bin_of_size))
        self.richness_of_size = np.searchsorted(bins.richness, sizes, "right").astype(np.uint8)

    cdef inline Py_ssize_t capped(self, int64_t size) noexcept:
        return min(size, self.richness_of_size.shape[0] - 1)

    cdef inline void locate(self, Outcome *outcome, const Truth *truth, int32_t root) noexcept:
        outcome.place[0], outcome.place[1] = truth.region, truth.mass_bin
        outcome.place[2] = outcome.scored * self.matcher.weights[root].mass_bin
        outcome.place[3] = self.richness_of_size[self.capped(self.matcher.groups[root].size)]

    cdef void gather_true(self, const TrueGroup *true_groups, Py_ssize_t count) noexcept:
        cdef Matcher matcher = self.matcher
        cdef Py_ssize_t k
        cdef int32_t root
        for k in range(count):
            true, outcome = &true_groups[k], &self.batch[k]
            truth, root = &matcher.truth[true.start], matcher.parent[true.start]
            child = &matcher.groups[root]
            outcome.match, outcome.size = true.match, truth.size
            outcome.rich = child.size >= matcher.min_members
            outcome.scored = truth.eligible & ~child.traits & FLAGGED & outcome.rich
            outcome.divided, outcome.merged = true.centrals > 1, child.partners > 1
            outcome.secondary = child.best != matcher.merit[true.start]
            self.locate(outcome, truth, root)

    cdef void gather_extracted(self, const int32_t *roots, Py_ssize_t count) noexcept:
        cdef Matcher matcher = self.matcher
        cdef Py_ssize_t k, leader
        for k in range(count):
            leader, outcome = matcher.leader[roots[k]], &self.batch[k]
            parent, group = &matcher.truth[leader], &matcher.groups[roots[k]]
            outcome.match, outcome.size = group.match, group.size
            outcome.rich = parent.size >= matcher.min_members
            outcome.scored = parent.eligible & ~group.traits & FLAGGED
            outcome.merged, outcome.secondary = group.partners > 1, parent.leads ^ 1
            outcome.completeness = as_units(matcher.overlap[leader], parent.size)
            outcome.reliability = as_units(matcher.overlap[leader], group.size)
            outcome.log_ratio = matcher.weights[roots[k]].log_mass - parent.log_mass
            self.locate(outcome, parent, roots[k])

    def count_true(self, int64_t[:, :, :, :, ::1] counts, int64_t[:, ::1] s_counts):
        """Add to the counts, and to the S score's four sums by region."""
        cdef Py_ssize_t k, start, total = self.matcher.rich_true_count
        cdef Outcome it
        for start in range(0, total, BATCH):
            self.gather_true(&self.matcher.true_groups[start], min(BATCH, total - start))
            for k in range(min(BATCH, total - start)):
                it = self.batch[k]
                count = &counts[it.place[0], it.place[1], it.place[2], it.place[3], 0]
                add_match(&s_counts[it.place[0], 0], it.match, it.size)
                count[TRUE_RICH] += it.rich
                count[TRUE_GROUPS] += it.scored
                count[TRUE_FRAGMENTED] += it.scored & it.divided
                count[TRUE_MERGED] += it.scored & it.merged
                count[TRUE_SECONDARY] += it.scored & it.secondary

    def count_extracted(self, int64_t[:, :, :, :, ::1] counts, int64_t[:, ::1] s_counts):
        """The same for extracted groups. Return each mass ratio's four indices, and its log10."""
        cdef Py_ssize_t k, start, listed = 0, total = self.matcher.rich_count
        places, ratios = np.empty((total, 4), np.uint8), np.empty(total)
        cdef uint8_t[:, ::1] place = places
        cdef double[::1] ratio = ratios
        cdef Outcome it
        cdef int primary
        for start in range(0, total, BATCH):
            self.gather_extracted(&self.matcher.rich[start], min(BATCH, total - start))
            for k in range(min(BATCH, total - start)):
                it = self.batch[k]
                primary = it.scored & ~it.secondary
                memcpy(&place[listed, 0], it.place, 4)
                ratio[listed] = it.log_ratio
                listed += primary & (fabs(it.log_ratio) < INFINITY)
                count = &counts[it.place[0], it.place[1], it.place[2], it.place[3], 0]
                add_match(&s_counts[it.place[0], 0], it.match, it.size)
                count[EXTRACTED_RICH] += it.rich
                count[EXTRACTED_GROUPS] += it.scored
                count[EXTRACTED_FRAGMENTS] += it.scored - primary
                count[EXTRACTED_MERGED] += it.scored & it.merged
                count[PRIMARY_GROUPS] += primary
                count[COMPLETENESS] += primary * it.completeness
                count[RELIABILITY] += primary * it.reliability
        return places[:listed], ratios[:listed]

    def count_multiplicity(self, int64_t[:, ::1] counts):
        cdef Matcher matcher = self.matcher
        cdef Py_ssize_t k, start, root, total = matcher.led_count
        cdef int64_t *cells[BATCH]
        for start in range(0, total, BATCH):
            for k in range(min(BATCH, total - start)):
                root = matcher.listed[start + k]
                cells[k] = &counts[matcher.truth[matcher.leader[root]].region,
                                   self.multiplicity_of_size[
                                       self.capped(matcher.groups[root].size)]]
            for k in range(min(BATCH, total - start)):
                cells[k][0] += 1


cdef inline int64_t as_units(int64_t part, int64_t whole) noexcept nogil:
    return <int64_t>(4294967296.0 * part / whole + 0.5)


cdef inline void add_match(int64_t *sums, int64_t match, int64_t size) noexcept nogil:
    """Groups, those matched one to one, galaxies, and those in the best match."""
    cdef int64_t shared = (match & 0xffffffffLL) >> 1
    sums[0] += 1
    sums[1] += match & (2 * shared > size)
    sums[2] += size
    sums[3] += shared
