"""Grow one rank's extracted groups link by link, and keep them matched with its true ones.

A rank's own galaxies come first, each true group whole, together, and led by its most massive
galaxy. An extracted group may go on in other ranks: `totals` lets the caller add up its pieces.
"""
from libc.math cimport INFINITY, fabs, log10
from libc.stdint cimport int8_t, int16_t, int32_t, uint8_t
from libc.string cimport memcpy

from records cimport float_bits
from union_find cimport find_root

include "group_mass.pxi"
include "placements.pxi"

cdef enum:
    FLAGGED = 1
    PARTNER = 2  # leads a true group large enough to count as merged into another
    LEADS_ELIGIBLE = 4  # leads a true group that is rich enough, and unflagged

# The state of a root.
cdef enum:
    LISTED = 1  # large enough to count, or perhaps so with its pieces elsewhere
    CHANGED = 2  # since the last matching
    SHARED = 4

TRAITS = {"flagged": FLAGGED, "partner": PARTNER, "leads_eligible": LEADS_ELIGIBLE}
GROUP_DTYPE = np.dtype([("size", "i8"), ("best", "i8"), ("match", "i8"), ("partners", "i4"),
                        ("traits", "i4")])
TRUTH_DTYPE = np.dtype([("log_mass", "f8"), ("size", "i4"), ("region", "i1"), ("mass_bin", "i1"),
                        ("leads", "i1"), ("eligible", "i1")])
WEIGHT_DTYPE = np.dtype([("log_mass", "f8"), ("size", "i8"), ("mass_bin", "i8")])
TRUE_GROUP_DTYPE = np.dtype([("start", "i4"), ("centrals", "i4"), ("match", "i8")])


cdef struct Group:
    int64_t size
    int64_t best  # the least merit among the members
    int64_t match
    int32_t partners  # counted up to 2
    int32_t traits  # those of any member


cdef struct Truth:
    double log_mass
    int32_t size
    int8_t region  # the galaxy's own
    int8_t mass_bin
    int8_t leads
    int8_t eligible


cdef struct Weight:
    double log_mass
    int64_t size  # when the group was weighed
    int64_t mass_bin


cdef struct TrueGroup:
    int32_t start
    int32_t centrals  # of extracted groups, among its members
    int64_t match


cdef inline int64_t match_key(int64_t shared, int64_t size) noexcept nogil:
    """Orders overlaps with groups of any size by the S score's product of purities."""
    return (<int64_t>float_bits(<float>(<double>shared * shared / size)) << 32 | shared << 1
            | (2 * shared > size))


cdef inline void absorb(Group *group, const Group *piece) noexcept nogil:
    group.size += piece.size
    group.best, group.match = min(group.best, piece.best), max(group.match, piece.match)
    group.partners = min(group.partners + piece.partners, 2)
    group.traits |= piece.traits


cdef inline int in_scope(const Group *group, int64_t min_members) noexcept nogil:
    """Whether a score needs the group's mass."""
    return ((group.size >= min_members) & ~group.traits & FLAGGED
            & (group.best | group.traits // LEADS_ELIGIBLE))


def add_up_pieces(Group[::1] pieces, const int64_t[::1] labels, const int64_t[::1] by_label):
    """Give each piece the totals of all that share its label."""
    cdef Py_ssize_t k
    for k in range(1, pieces.shape[0]):
        if labels[by_label[k]] == labels[by_label[k - 1]]:
            absorb(&pieces[by_label[k]], &pieces[by_label[k - 1]])
    for k in range(pieces.shape[0] - 1, 0, -1):
        if labels[by_label[k]] == labels[by_label[k - 1]]:
            pieces[by_label[k - 1]] = pieces[by_label[k]]


@cython.final
cdef class Matcher:
    cdef const int64_t[::1] merit  # twice the rank by mass, plus 1 if the true group is eligible
    cdef const uint8_t[::1] traits
    cdef const Truth[::1] truth
    cdef const int32_t[::1] row_order
    cdef const double[:, ::1] points
    cdef const double[::1] mass_edges
    cdef int64_t min_members, min_partner
    cdef Scales scales
    cdef Placements placements
    cdef Py_ssize_t own

    # By node. `following` leads round a ring of the own members of its extracted group.
    cdef int32_t[::1] parent, following, overlap, true_number
    # By root.
    cdef Group[::1] groups
    cdef uint8_t[::1] state
    cdef int32_t[::1] leader, counted
    cdef double[::1] mass
    cdef Weight[::1] weights
    # The true groups that are rich enough to score, then the others of two or more.
    cdef TrueGroup[::1] true_groups
    cdef uint8_t[::1] true_state

    cdef int32_t[::1] listed, rich, touched
    cdef int32_t[::1] centrals, placed  # room for the changes that go to `placements`
    cdef int64_t[::1] members
    cdef Py_ssize_t rich_true_count, listed_count, led_count, rich_count, touched_count
    cdef readonly object parents, totals, masses, overlaps

    def __init__(self, dict nodes, Py_ssize_t ghosts, int64_t min_members, int64_t min_partner,
                 Scales scales, mass_edges, Placements placements):
        self.merit, self.traits, self.truth = nodes["merit"], nodes["traits"], nodes["truth"]
        self.row_order, self.points = nodes["row_order"], nodes["points"]
        self.mass_edges, self.placements = mass_edges, placements
        self.own = own = len(nodes["merit"])
        self.min_members, self.min_partner, self.scales = min_members, min_partner, scales
        self.parent = self.parents = np.empty(own + ghosts, np.int32)
        self.groups = self.totals = np.empty(own, GROUP_DTYPE)
        self.mass = self.masses = np.empty(own)
        self.overlap = self.overlaps = np.empty(own, np.int32)
        self.following, self.leader, self.counted, self.listed = np.zeros((4, own + 1), np.int32)
        self.rich, self.members = np.empty(own + 1, np.int32), np.empty(own + 1, np.int64)
        self.weights, self.state = np.empty(own, WEIGHT_DTYPE), np.empty(own, np.uint8)
        self.centrals, self.placed = np.empty((2, own + 1), np.int32)
        self.number_true_groups(nodes["truth"])
        self.separate()

    cdef number_true_groups(self, truth):
        starts = np.flatnonzero(truth["leads"])
        sizes = truth["size"][starts]
        rich = np.flatnonzero(sizes >= self.min_members)
        followed = np.concatenate([rich, np.flatnonzero((sizes > 1) & (sizes < self.min_members))])
        number = np.full(len(starts), len(followed), np.int32)  # the rest share one spare place
        number[followed] = np.arange(len(followed))
        self.true_groups = true_groups = np.zeros(len(followed), TRUE_GROUP_DTYPE)
        true_groups["start"] = starts[followed]
        self.rich_true_count, self.true_number = len(rich), np.repeat(number, sizes)
        self.true_state = np.zeros(len(followed) + 1, np.uint8)
        self.touched = np.empty(len(followed) + 1, np.int32)

    def separate(self):
        """Leave every galaxy alone."""
        cdef Py_ssize_t i
        self.placements.separate()
        for i in range(self.parent.shape[0]):
            self.parent[i] = i
        for i in range(self.own):
            self.groups[i] = Group(1, self.merit[i], match_key(1, self.truth[i].size),
                                   (self.traits[i] & PARTNER) // PARTNER, self.traits[i])
            self.following[i] = self.leader[i] = i
            self.overlap[i], self.mass[i], self.weights[i] = 1, NAN, Weight(NAN, 1, 0)
            self.state[i] = LISTED * (self.min_members == 1)
        for i in range(self.rich_true_count):
            self.true_groups[i].match = match_key(1, 1)
            self.true_groups[i].centrals = (self.truth[self.true_groups[i].start].size
                                            * (self.min_partner == 1))

    def unite(self, const int32_t[:] first, const int32_t[:] second):
        cdef Py_ssize_t k, joined = 0
        cdef int32_t *outranked = &self.centrals[0]
        cdef int32_t one, other, low, high, winner
        cdef Group *group
        cdef const Group *piece
        for k in range(first.shape[0]):
            one, other = find_root(&self.parent[0], first[k]), find_root(&self.parent[0], second[k])
            low, high = min(one, other), max(one, other)
            self.parent[high] = low
            if low == high or high >= self.own:  # a tree with a ghost for its root is all ghosts
                continue
            group, piece = &self.groups[low], &self.groups[high]
            winner = self.leader[low if group.best < piece.best else high]
            outranked[joined], joined = self.leader[low] ^ self.leader[high] ^ winner, joined + 1
            self.leader[low] = winner
            absorb(group, piece)
            self.following[low], self.following[high] = self.following[high], self.following[low]
            self.state[low] = LISTED | CHANGED
        self.placements.demote(outranked, joined)

    def describe_pieces(self, const int64_t[::1] roots):
        """Return these trees' totals, and the first member of each, without matching the rest."""
        cdef Py_ssize_t k
        for k in range(roots.shape[0]):
            if self.state[roots[k]] & CHANGED:
                self.find_match(roots[k])
                self.state[roots[k]] &= ~CHANGED
        return self.totals[roots], np.asarray(self.following)[roots]

    cdef void find_match(self, int32_t root) noexcept:
        cdef Group *group = &self.groups[root]
        cdef Py_ssize_t k, _, number, seen = 0
        cdef int32_t node = root
        for _ in range(group.size):
            node = self.following[node]
            number = self.members[seen] = self.true_number[node]
            seen += self.counted[number] == 0
            self.counted[number] += 1
        for k in range(seen):
            number = self.members[k]
            if number < self.true_groups.shape[0]:
                node = self.true_groups[number].start
                group.match = max(group.match,
                                  match_key(self.counted[number], self.truth[node].size))
            self.counted[number] = 0

    def members_of_pieces(self, const int32_t[::1] firsts, const int64_t[::1] sizes):
        """A piece stays one run of its ring as the tree grows, so it may be of an earlier step."""
        members = np.empty(np.sum(sizes), np.int32)
        cdef int32_t[::1] member = members
        cdef Py_ssize_t k, _, listed = 0
        cdef int32_t node
        for k in range(firsts.shape[0]):
            node = firsts[k]
            for _ in range(sizes[k]):
                member[listed], node, listed = node, self.following[node], listed + 1
        return members

    def are_in_scope(self, const Group[::1] groups):
        marks = np.empty(groups.shape[0], bool)
        cdef uint8_t[::1] mark = marks.view(np.uint8)
        cdef Py_ssize_t k
        for k in range(groups.shape[0]):
            mark[k] = in_scope(&groups[k], self.min_members)
        return marks

    def overlap_true_groups(self, const int64_t[::1] shared_roots):
        """Bring overlaps up to date, for the true groups that a changed group has members of."""
        cdef Py_ssize_t i, t, start, stop, listed = 0, touched = 0
        cdef int32_t *root = &self.parent[0]
        cdef int32_t *counted = &self.counted[0]
        cdef int32_t *roots = &self.listed[0]
        cdef const int32_t *true_number = &self.true_number[0]
        cdef uint8_t *true_state = &self.true_state[0]
        cdef uint8_t *state = &self.state[0]
        cdef int32_t head, placed
        cdef Group *group
        for i in range(shared_roots.shape[0]):
            state[shared_roots[i]] = LISTED | CHANGED | SHARED
        for i in range(self.own):
            head = root[i] = root[root[i]]
            roots[listed] = i
            listed += (head == i) & state[head]
            true_state[true_number[i]] |= state[head]
        for t in range(self.true_groups.shape[0]):
            self.touched[touched] = t
            touched += (true_state[t] & CHANGED) // CHANGED
            true_state[t] = 0
        self.listed_count, self.touched_count = listed, touched
        for t in range(touched):
            start = self.true_groups[self.touched[t]].start
            stop = start + self.truth[start].size
            head, placed = root[start], 0
            for i in range(start, stop):
                counted[root[i]] += 1
                placed += (root[i] == head) & ~self.traits[i] & FLAGGED
            self.centrals[t], self.placed[t] = start, placed * (self.leader[head] == start)
            # An overlap only grows, so the best so far is the best now.
            for i in range(start, stop):
                self.overlap[i], group = counted[root[i]], &self.groups[root[i]]
                group.match = max(group.match, match_key(self.overlap[i], stop - start))
            for i in range(start, stop):
                counted[root[i]] = 0
        self.placements.set_placed(&self.centrals[0], &self.placed[0], touched)

    def demote_outranked(self, const int64_t[::1] shared_roots):
        """A piece's most massive galaxy is no central if another rank's piece has a greater.

        This, `match_true_groups` and `weigh` need the totals of whole groups.
        """
        cdef Py_ssize_t k, count = 0
        for k in range(shared_roots.shape[0]):
            self.centrals[count] = leader = self.leader[shared_roots[k]]
            count += self.groups[shared_roots[k]].best != self.merit[leader]
        self.placements.demote(&self.centrals[0], count)

    def match_true_groups(self):
        cdef Py_ssize_t i, t
        cdef TrueGroup true
        cdef const Group *group
        for t in range(self.touched_count):
            if self.touched[t] >= self.rich_true_count:
                break
            true = TrueGroup(self.true_groups[self.touched[t]].start, 0, 0)
            for i in range(true.start, true.start + self.truth[true.start].size):
                group = &self.groups[self.parent[i]]
                true.match = max(true.match, match_key(self.overlap[i], group.size))
                true.centrals += (group.best == self.merit[i]) & (group.size >= self.min_partner)
            self.true_groups[self.touched[t]] = true

    def weigh(self, bint all_groups):
        """Weigh the groups that are in scope and have grown, and list those that are led here.

        Those with a shared root are left to the caller.
        """
        cdef Py_ssize_t k, count
        cdef int32_t[::1] grown = np.empty(self.listed_count + 1, np.int32)
        cdef Py_ssize_t pending = self.sort_out(all_groups, &grown[0])
        cdef int32_t root
        for k in range(0 if self.scales is None else pending):
            root = grown[k]
            if self.state[root] & SHARED:
                continue
            count = self.list_members(root, &self.members[0])
            self.weights[root].size = self.groups[root].size
            sort_values(&self.members[0], count)
            self.set_mass(root, self.scales.weigh(&self.points[0, 0], &self.merit[0],
                                                  &self.members[0], count))

    cdef Py_ssize_t sort_out(self, bint all_groups, int32_t *grown) except -1:
        """List the groups led here, the rich among them, and those to weigh. Count the last."""
        cdef uint8_t[::1] verdicts = np.empty(self.listed_count + 1, np.uint8)
        cdef Py_ssize_t k, led = 0, rich = 0, pending = 0
        cdef int64_t smallest = min(self.min_members, 2)
        cdef int32_t *listed = &self.listed[0]
        cdef int32_t *rich_roots = &self.rich[0]
        cdef int is_led, is_rich, wanted, verdict
        cdef int32_t root
        # Two loops, so that scattered reads need not wait to learn where the writes go.
        for k in range(self.listed_count):
            root = listed[k]
            group = &self.groups[root]
            is_led = group.size >= smallest
            if self.state[root] & SHARED:
                is_led &= group.best == self.merit[self.leader[root]]
            is_rich = group.size >= self.min_members
            wanted = ((in_scope(group, self.min_members) | all_groups)
                      & (self.weights[root].size != group.size))
            verdicts[k] = is_led | (is_led & is_rich) << 1 | wanted << 2
        for k in range(self.listed_count):
            root, verdict = listed[k], verdicts[k]
            listed[led] = rich_roots[rich] = grown[pending] = root
            self.state[root] &= ~CHANGED
            led, rich = led + (verdict & 1), rich + (verdict >> 1 & 1)
            pending += verdict >> 2
        self.led_count, self.rich_count = led, rich
        return pending

    cdef inline Py_ssize_t list_members(self, int32_t root, int64_t *members) noexcept:
        cdef Py_ssize_t count = 0
        cdef int32_t node = root
        while count == 0 or node != root:
            members[count] = <int64_t>self.row_order[node] << 32 | node
            node, count = self.following[node], count + 1
        return count

    cdef inline void set_mass(self, Py_ssize_t root, double mass) noexcept:
        cdef double log_mass = log10(mass)
        cdef Py_ssize_t k, above = 0
        for k in range(self.mass_edges.shape[0]):
            above += log_mass >= self.mass_edges[k]
        self.mass[root] = mass
        self.weights[root].log_mass, self.weights[root].mass_bin = log_mass, above

    def set_masses(self, const int64_t[::1] roots, const double[::1] masses):
        cdef Py_ssize_t k
        for k in range(roots.shape[0]):
            self.set_mass(roots[k], masses[k])

    def leading_galaxies(self):
        """The most massive galaxy of each extracted group, where it is this rank's."""
        return np.asarray(self.leader)[self.listed[:self.led_count]]


include "outcomes.pxi"
