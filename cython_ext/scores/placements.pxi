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
    """Changes are gathered and then added up, for the reason that `Counter` gives."""
    cdef const Credit[::1] alone
    cdef Credit[::1] credits, changes
    cdef int64_t[:, ::1] totals, totals_alone

    def __init__(self, alone, Py_ssize_t regions):
        """`alone` holds each galaxy's credit while it is a group of one."""
        self.alone = alone
        self.credits, self.changes = np.empty((2, len(alone)), CREDIT_DTYPE)
        self.totals, self.totals_alone = np.zeros((2, regions, len(PLACEMENT_NAMES)), np.int64)
        add_credits(self.totals_alone, &self.alone[0], len(alone), 1)

    cdef void separate(self) noexcept:
        memcpy(&self.credits[0], &self.alone[0], self.alone.shape[0] * sizeof(Credit))
        memcpy(&self.totals[0, 0], &self.totals_alone[0, 0],
               self.totals.shape[0] * self.totals.shape[1] * sizeof(int64_t))

    cdef void demote(self, const int32_t *nodes, Py_ssize_t count) noexcept:
        """These galaxies are no longer extracted centrals. Saying so twice does no harm."""
        cdef Credit *credits = &self.credits[0]
        cdef Credit *changes = &self.changes[0]
        cdef Py_ssize_t k
        for k in range(count):
            changes[k] = credits[nodes[k]]
            credits[nodes[k]] = Credit(0, 0, 0, 0)
        add_credits(self.totals, changes, count, -1)

    cdef void set_placed(self, const int32_t *nodes, const int32_t *placed,
                         Py_ssize_t count) noexcept:
        cdef Credit *credit
        cdef Py_ssize_t k
        for k in range(count):
            credit = &self.credits[nodes[k]]
            self.changes[k] = Credit(placed[k] - credit.placed, credit.region, 0, 0)
            credit.placed = placed[k]
        add_credits(self.totals, &self.changes[0], count, 1)

    def by_region(self):
        return np.array(self.totals)


cdef inline void add_credits(int64_t[:, ::1] totals, const Credit *credits, Py_ssize_t count,
                             int sign) noexcept:
    cdef Py_ssize_t k
    for k in range(count):
        total = &totals[credits[k].region, 0]
        total[PLACED] += sign * credits[k].placed
        total[EXTRACTED_CENTRALS] += sign * credits[k].counts
        total[SHARED_CENTRALS] += sign * credits[k].leads
