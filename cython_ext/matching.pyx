"""Match one rank's extracted groups with its true ones, and count the outcomes.

A rank's own galaxies come first, each true group whole, together, and led by its most massive
galaxy. An extracted group may go on in other ranks: `totals` lets the caller add up its pieces.
"""
from libc.math cimport INFINITY, log10
from libc.stdint cimport INT64_MAX, int8_t, int32_t, uint8_t

from records cimport float_bits
from union_find cimport point_at_roots

include "group_mass.pxi"

cdef enum:
    TRUE_GROUPS, TRUE_FRAGMENTED, TRUE_MERGED, TRUE_SECONDARY, TRUE_RICH
    EXTRACTED_GROUPS, EXTRACTED_FRAGMENTS, EXTRACTED_MERGED, EXTRACTED_RICH
    PRIMARY_GROUPS, COMPLETENESS, RELIABILITY

cdef enum:
    FLAGGED = 1
    PARTNER = 2  # leads a true group large enough to count as merged into another
    LEADS_ELIGIBLE = 4  # leads a true group that is rich enough, and unflagged
    ALONE = 8  # is a true group of one

COUNTER_NAMES = ("true_groups", "true_fragmented", "true_merged", "true_secondary", "true_rich",
                 "extracted_groups", "extracted_fragments", "extracted_merged", "extracted_rich",
                 "primary_groups", "completeness", "reliability")
TRAITS = {"flagged": FLAGGED, "partner": PARTNER, "leads_eligible": LEADS_ELIGIBLE, "alone": ALONE}
# Fractions are summed as whole numbers of this unit, so that the order of a sum cannot show.
FRACTION_UNIT = 2.0 ** -32
GROUP_DTYPE = np.dtype([("size", "i8"), ("best", "i8"), ("match", "i8"), ("partners", "i4"),
                        ("traits", "i4")])
TRUTH_DTYPE = np.dtype([("log_mass", "f8"), ("size", "i4"), ("region", "i1"), ("mass_bin", "i1"),
                        ("leads", "i1"), ("eligible", "i1")])


cdef struct Group:
    int64_t size
    int64_t best  # the least merit among the members
    int64_t match
    int32_t partners
    int32_t traits  # those of any member


cdef struct Truth:
    double log_mass
    int32_t size
    int8_t region  # the galaxy's own
    int8_t mass_bin
    int8_t leads
    int8_t eligible


cdef inline int64_t match_key(int64_t shared, int64_t size) noexcept nogil:
    """Orders overlaps with groups of any size by the S score's product of purities."""
    return (<int64_t>float_bits(<float>(<double>shared * shared / size)) << 32 | shared << 1
            | (2 * shared > size))


@cython.final
cdef class Matcher:
    cdef const int64_t[::1] merit  # twice the rank by mass, plus 1 if the true group is eligible
    cdef const uint8_t[::1] traits
    cdef const Truth[::1] truth
    cdef const int32_t[::1] true_starts, row_order
    cdef const double[:, ::1] points
    cdef const double[::1] mass_edges, richness_edges
    cdef int64_t min_members, min_partner
    cdef Scales scales

    cdef int32_t[::1] root, overlap, counted, first, after, leaders, changed
    cdef Group[::1] groups
    cdef double[::1] mass
    cdef int64_t[::1] weighed_size, members
    cdef Py_ssize_t own, leader_count
    cdef readonly object totals, masses, overlaps

    def __init__(self, dict nodes, bins, int64_t min_members, int64_t min_partner, Scales scales):
        self.merit, self.traits, self.truth = nodes["merit"], nodes["traits"], nodes["truth"]
        self.row_order, self.points = nodes["row_order"], nodes["points"]
        self.own = own = len(nodes["merit"])
        leads = nodes["truth"]["leads"] & (nodes["truth"]["size"] >= min(min_members, 2))
        self.true_starts = np.flatnonzero(leads).astype(np.int32)
        self.mass_edges, self.richness_edges = bins.log_mass, bins.richness
        self.min_members, self.min_partner, self.scales = min_members, min_partner, scales
        self.groups = self.totals = np.empty(own, GROUP_DTYPE)
        self.mass = self.masses = np.full(own, np.nan)
        self.overlap = self.overlaps = np.ones(own, np.int32)
        self.counted, self.after, self.leaders, self.changed = np.zeros((4, own + 1), np.int32)
        self.first = np.full(own, -1, np.int32)
        self.weighed_size, self.members = np.zeros((2, own + 1), np.int64)

    def forget_masses(self):
        """Masses are kept while groups only grow, since one of the same size is then the same."""
        self.weighed_size[:] = 0
        self.mass[:] = NAN

    def add_up(self, int32_t[::1] parents):
        """Total each piece of an extracted group at its root."""
        cdef Py_ssize_t i, t, start, stop
        cdef int64_t alone_match = match_key(1, 1)
        cdef Group *groups = &self.groups[0]
        cdef const int32_t *root = &parents[0]
        cdef int32_t *counted = &self.counted[0]
        cdef const int64_t *merit = &self.merit[0]
        cdef const uint8_t *traits = &self.traits[0]
        cdef Group *group
        self.root = parents
        point_at_roots(&parents[0], parents.shape[0])
        for i in range(self.own):
            groups[i].size = groups[i].match = groups[i].partners = groups[i].traits = 0
            groups[i].best = INT64_MAX
            group = &groups[root[i]]
            group.size += 1
            group.best = min(group.best, merit[i])
            group.match = max(group.match, alone_match * (traits[i] // ALONE))
            group.partners += (traits[i] & PARTNER) // PARTNER
            group.traits |= traits[i]
        for t in range(self.true_starts.shape[0]):
            start = self.true_starts[t]
            stop = start + self.truth[start].size
            for i in range(start, stop):
                counted[root[i]] += 1
            for i in range(start, stop):
                self.overlap[i] = counted[root[i]]
                group = &groups[root[i]]
                group.match = max(group.match, match_key(self.overlap[i], stop - start))
            for i in range(start, stop):
                counted[root[i]] = 0

    def weigh(self, const uint8_t[::1] is_shared, bint all_groups):
        """Weigh the groups that are in scope and have changed.

        Return the members of those with a shared root, which the caller must weigh.
        """
        cdef Py_ssize_t i, k, count, leaders = 0, changed = 0, waiting = 0, pending = 0
        cdef const int32_t *root = &self.root[0]
        cdef const Group *group
        cdef int32_t *found = &self.after[0]
        cdef int64_t smallest = min(self.min_members, 2), least = max(self.min_members, 2)
        cdef int32_t node, head
        cdef bint wanted
        for i in range(self.own):
            group = &self.groups[root[i]]
            self.leaders[leaders] = i
            leaders += (group.best == self.merit[i]) & (group.size >= smallest)
            wanted = ((group.size >= least) & ~group.traits & FLAGGED
                      & (group.best | group.traits // LEADS_ELIGIBLE))
            self.members[pending] = i
            pending += (wanted | (all_groups & (group.size > 1))) & (
                self.weighed_size[root[i]] != group.size)
        self.leader_count = leaders
        if self.scales is None:
            return np.empty(0, np.int64)
        for k in range(pending):
            node = self.members[k]
            self.changed[changed] = root[node]
            changed += self.first[root[node]] < 0
            found[node], self.first[root[node]] = self.first[root[node]], node
        for k in range(changed):
            head, count = self.changed[k], 0
            node, self.first[head] = self.first[head], -1
            while node >= 0:
                self.members[waiting + count] = <int64_t>self.row_order[node] << 32 | node
                node, count = found[node], count + 1
            self.weighed_size[head] = self.groups[head].size
            if is_shared[head]:
                waiting += count
            else:
                sort_values(&self.members[waiting], count)
                self.mass[head] = self.scales.weigh(&self.points[0, 0], &self.merit[0],
                                                    &self.members[waiting], count)
        return np.asarray(self.members)[:waiting] & 0xffffffffLL

    def leading_galaxies(self):
        """The most massive galaxy of each extracted group, where it is this rank's."""
        return np.array(self.leaders[:self.leader_count])

    cdef inline void place(self, Py_ssize_t galaxy, bint scored, int *bins) noexcept:
        """The four bins of a galaxy's true and extracted groups. 0 is overall, and -1 none."""
        cdef Py_ssize_t k, masses = self.mass_edges.shape[0], root = self.root[galaxy]
        cdef int estimated = 0, richness = 0
        cdef double log_mass = log10(self.mass[root]) if scored else NAN
        for k in range(masses):
            estimated += log_mass >= self.mass_edges[k]
        for k in range(self.richness_edges.shape[0]):
            richness += self.groups[root].size >= self.richness_edges[k]
        bins[0] = 0
        bins[1] = self.truth[galaxy].mass_bin or -1
        bins[2] = masses + estimated if estimated else -1
        bins[3] = 2 * masses + richness if richness else -1

    def count_true(self, int64_t[:, :, ::1] counts, int64_t[:, ::1] s_counts):
        """Add to counts[region, bin, counter], and to the S score's four sums by region."""
        cdef Py_ssize_t t, i, k, start
        cdef const Truth *truth
        cdef const Group *child
        cdef const Group *group
        cdef int64_t match, holds
        cdef int64_t *count
        cdef int bins[4]
        cdef bint scored
        for t in range(self.true_starts.shape[0]):
            start = self.true_starts[t]
            truth, child, match, holds = &self.truth[start], &self.groups[self.root[start]], 0, 0
            if truth.size < self.min_members:
                continue
            for i in range(start, start + truth.size):
                group = &self.groups[self.root[i]]
                match = max(match, match_key(self.overlap[i], group.size))
                holds += (group.best == self.merit[i]) & (group.size >= self.min_partner)
            add_match(&s_counts[truth.region, 0], match, truth.size)
            if child.size < self.min_members:
                continue
            scored = truth.eligible and not child.traits & FLAGGED
            self.place(start, scored, bins)
            for k in range(4):
                if bins[k] >= 0:
                    count = &counts[truth.region, bins[k], 0]
                    count[TRUE_RICH] += 1
                    count[TRUE_GROUPS] += scored
                    count[TRUE_FRAGMENTED] += scored & (holds > 1)
                    count[TRUE_MERGED] += scored & (child.partners > 1)
                    count[TRUE_SECONDARY] += scored & (child.best != self.merit[start])

    def count_extracted(self, int64_t[:, :, ::1] counts, int64_t[:, ::1] s_counts,
                        int64_t[:, ::1] multiplicity, const uint8_t[::1] bin_of_size):
        """The same for extracted groups. Return (bin, region) and log10 of each mass ratio."""
        places = np.empty((4 * self.leader_count, 2), np.int64)
        ratios = np.empty(len(places))
        cdef int64_t[:, ::1] place = places
        cdef double[::1] ratio = ratios
        cdef Py_ssize_t g, i, k, listed = 0
        cdef const Truth *parent
        cdef const Group *group
        cdef int64_t *count
        cdef int bins[4]
        cdef bint scored, primary
        cdef double log_ratio
        for g in range(self.leader_count):
            i = self.leaders[g]
            parent, group = &self.truth[i], &self.groups[self.root[i]]
            multiplicity[parent.region, bin_of_size[min(group.size, bin_of_size.shape[0] - 1)]] += 1
            if group.size < self.min_members:
                continue
            add_match(&s_counts[parent.region, 0], group.match, group.size)
            if parent.size < self.min_members:
                continue
            scored = parent.eligible and not group.traits & FLAGGED
            primary = scored & parent.leads
            self.place(i, scored, bins)
            log_ratio = log10(self.mass[self.root[i]]) - parent.log_mass if primary else NAN
            for k in range(4):
                if bins[k] < 0:
                    continue
                count = &counts[parent.region, bins[k], 0]
                count[EXTRACTED_RICH] += 1
                count[EXTRACTED_GROUPS] += scored
                count[EXTRACTED_FRAGMENTS] += scored & (not primary)
                count[EXTRACTED_MERGED] += scored & (group.partners > 1)
                count[PRIMARY_GROUPS] += primary
                count[COMPLETENESS] += primary * as_units(self.overlap[i], parent.size)
                count[RELIABILITY] += primary * as_units(self.overlap[i], group.size)
                place[listed, 0], place[listed, 1] = bins[k], parent.region
                ratio[listed] = log_ratio
                listed += -INFINITY < log_ratio < INFINITY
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
