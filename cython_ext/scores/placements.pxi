# Running totals of the unflagged galaxies that are centrals, and that have the right central.
#
# A galaxy has the right central only if its true group's central leads its extracted group. So each
# total is a sum over extracted centrals, and as groups only grow, a central drops out once.

cdef enum:
    PLACED, EXTRACTED_CENTRALS, SHARED_CENTRALS

PLACEMENT_NAMES = ("placed", "extracted_centrals", "shared_centrals")
CREDIT_DTYPE = np.dtype([("placed", "i4"), ("region", "i2"), ("counts", "i1"), ("leads", "i1")])


cdef struct Credit:  # what a galaxy adds to the totals while it is an extracted central
    int32_t placed  # unflagged members of the true group that it leads, in its extracted group
    int16_t region
    int8_t counts  # it is unflagged
    int8_t leads  # and leads a true group


@cython.final
cdef class Placements:
    cdef const Credit[::1] alone
    cdef Credit[::1] credits
    cdef int64_t[:, ::1] totals, totals_alone

    def __init__(self, alone, Py_ssize_t regions):
        """`alone` holds each galaxy's credit while it is a group of one."""
        self.alone, self.credits = alone, np.empty_like(alone)
        self.totals, self.totals_alone = np.zeros((2, regions, len(PLACEMENT_NAMES)), np.int64)
        cdef Py_ssize_t node
        for node in range(self.alone.shape[0]):
            add_credit(&self.totals_alone[self.alone[node].region, 0], &self.alone[node], 1)

    cdef void separate(self) noexcept:
        memcpy(&self.credits[0], &self.alone[0], self.alone.shape[0] * sizeof(Credit))
        memcpy(&self.totals[0, 0], &self.totals_alone[0, 0],
               self.totals.shape[0] * self.totals.shape[1] * sizeof(int64_t))

    cdef inline void demote(self, Py_ssize_t node) noexcept:
        """The galaxy is no longer an extracted central. Saying so twice does no harm."""
        cdef Credit *credit = &self.credits[node]
        add_credit(&self.totals[credit.region, 0], credit, -1)
        credit.placed = credit.counts = credit.leads = 0

    cdef inline void set_placed(self, Py_ssize_t node, int32_t placed) noexcept:
        cdef Credit *credit = &self.credits[node]
        self.totals[credit.region, PLACED] += placed - credit.placed
        credit.placed = placed

    def by_region(self):
        return np.array(self.totals)


cdef inline void add_credit(int64_t *totals, const Credit *credit, int sign) noexcept nogil:
    totals[PLACED] += sign * credit.placed
    totals[EXTRACTED_CENTRALS] += sign * credit.counts
    totals[SHARED_CENTRALS] += sign * credit.leads
