# Count what became of the true and the extracted groups of one matching.
#
# Counts go by [region, true mass, estimated mass, richness], where bin 0 is below the first edge,
# so that a group adds to one place and not to one in each table.

cdef enum:
    TRUE_GROUPS, TRUE_FRAGMENTED, TRUE_MERGED, TRUE_SECONDARY, TRUE_RICH
    EXTRACTED_GROUPS, EXTRACTED_FRAGMENTS, EXTRACTED_MERGED, EXTRACTED_RICH
    PRIMARY_GROUPS, COMPLETENESS, RELIABILITY

COUNTER_NAMES = ("true_groups", "true_fragmented", "true_merged", "true_secondary", "true_rich",
                 "extracted_groups", "extracted_fragments", "extracted_merged", "extracted_rich",
                 "primary_groups", "completeness", "reliability")
# Fractions are summed as whole numbers of this unit, so that the order of a sum cannot show.
FRACTION_UNIT = 2.0 ** -32


@cython.final
cdef class Counter:
    cdef Matcher matcher
    cdef const double[::1] mass_edges
    cdef const uint8_t[::1] richness_of_size, multiplicity_of_size

    def __init__(self, Matcher matcher, bins):
        self.matcher, self.mass_edges = matcher, bins.log_mass
        self.multiplicity_of_size = bins.bin_of_size
        sizes = np.arange(len(bins.bin_of_size))
        self.richness_of_size = np.searchsorted(bins.richness, sizes, "right").astype(np.uint8)

    cdef inline int mass_bin(self, double log_mass) noexcept:
        cdef int k, above = 0
        for k in range(self.mass_edges.shape[0]):
            above += log_mass >= self.mass_edges[k]
        return above

    cdef inline Py_ssize_t capped(self, int64_t size) noexcept:
        return min(size, self.richness_of_size.shape[0] - 1)

    def count_true(self, int64_t[:, :, :, :, ::1] counts, int64_t[:, ::1] s_counts):
        """Add to the counts, and to the S score's four sums by region."""
        cdef Matcher matcher = self.matcher
        cdef const TrueGroup *true
        cdef const Truth *truth
        cdef const Group *child
        cdef int64_t *count
        cdef Py_ssize_t t, root
        cdef int scored
        for t in range(matcher.rich_true_count):
            true = &matcher.true_groups[t]
            truth, root = &matcher.truth[true.start], matcher.parent[true.start]
            child = &matcher.groups[root]
            add_match(&s_counts[truth.region, 0], true.match, truth.size)
            scored = truth.eligible & ~child.traits & FLAGGED & (child.size >= matcher.min_members)
            count = &counts[truth.region, truth.mass_bin,
                            scored * self.mass_bin(matcher.log_mass[root]),
                            self.richness_of_size[self.capped(child.size)], 0]
            count[TRUE_RICH] += child.size >= matcher.min_members
            count[TRUE_GROUPS] += scored
            count[TRUE_FRAGMENTED] += scored & (true.centrals > 1)
            count[TRUE_MERGED] += scored & (child.partners > 1)
            count[TRUE_SECONDARY] += scored & (child.best != matcher.merit[true.start])

    def count_extracted(self, int64_t[:, :, :, :, ::1] counts, int64_t[:, ::1] s_counts,
                        int64_t[:, ::1] multiplicity):
        """The same for extracted groups. Return each mass ratio's four indices, and its log10."""
        cdef Matcher matcher = self.matcher
        cdef Py_ssize_t g, root, leader, rich = 0, listed = 0
        cdef int32_t[::1] chosen = np.empty(matcher.led_count + 1, np.int32)
        for g in range(matcher.led_count):
            root = chosen[rich] = matcher.listed[g]
            multiplicity[matcher.truth[matcher.leader[root]].region,
                         self.multiplicity_of_size[self.capped(matcher.groups[root].size)]] += 1
            rich += matcher.groups[root].size >= matcher.min_members

        places, ratios = np.empty((rich, 4), np.uint8), np.empty(rich)
        cdef uint8_t[:, ::1] all_places = places
        cdef double[::1] ratio = ratios
        cdef const Truth *parent
        cdef const Group *group
        cdef int64_t *count
        cdef uint8_t *at
        cdef int scored, primary
        cdef double log_ratio
        for g in range(rich):
            root, at = chosen[g], &all_places[listed, 0]
            leader = matcher.leader[root]
            parent, group = &matcher.truth[leader], &matcher.groups[root]
            add_match(&s_counts[parent.region, 0], group.match, group.size)
            scored = parent.eligible & ~group.traits & FLAGGED
            primary = scored & parent.leads
            at[0], at[1] = parent.region, parent.mass_bin
            at[2] = scored * self.mass_bin(matcher.log_mass[root])
            at[3] = self.richness_of_size[self.capped(group.size)]
            count = &counts[at[0], at[1], at[2], at[3], 0]
            count[EXTRACTED_RICH] += parent.size >= matcher.min_members
            count[EXTRACTED_GROUPS] += scored
            count[EXTRACTED_FRAGMENTS] += scored - primary
            count[EXTRACTED_MERGED] += scored & (group.partners > 1)
            count[PRIMARY_GROUPS] += primary
            count[COMPLETENESS] += primary * as_units(matcher.overlap[leader], parent.size)
            count[RELIABILITY] += primary * as_units(matcher.overlap[leader], group.size)
            ratio[listed] = log_ratio = matcher.log_mass[root] - parent.log_mass
            listed += primary & (fabs(log_ratio) < INFINITY)
        return places[:listed], ratios[:listed]


cdef inline int64_t as_units(int64_t part, int64_t whole) noexcept nogil:
    return <int64_t>(4294967296.0 * part / whole + 0.5)


cdef inline void add_match(int64_t *sums, int64_t match, int64_t size) noexcept nogil:
    """Groups, those matched one to one, galaxies, and those in the best match."""
    cdef int64_t shared = (match & 0xffffffffLL) >> 1
    sums[0] += 1
    sums[1] += match & (2 * shared > size)
    sums[2] += size
    sums[3] += shared
