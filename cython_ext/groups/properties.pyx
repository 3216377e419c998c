"""Measure groups: set those of one size side by side, and fetch their members ahead of need."""
import numpy as np

cimport cython
from cpython.exc cimport PyErr_CheckSignals
from libc.math cimport exp2
from libc.stdint cimport int32_t, int64_t, uint8_t

from basics cimport prefetch, unit_vectors
from curve cimport view_curve
from measures cimport (GROUP_COLUMN_NAMES, LARGEST_TILED, TILE, Groups, Members, Tile,
                       measure_alone, measure_tile)

from fofmpi import constants

include "inverse_angles.pxi"

cdef enum:
    BATCH = 16384  # groups: enough to fill tiles, while their rows of the table stay in cache
    LOOK_AHEAD = 32

# The table's first columns, which need no formula.
cdef enum:
    FIRST_ROW, LAST_ROW, N_MEMBERS, EDGE_DISTANCE, NEAR_Z_LIMIT, GATHERED

GATHERED_NAMES = ["first_row", "last_row", "n_members", "edge_distance", "near_z_limit"]
MEASURED_NAMES = GROUP_COLUMN_NAMES.decode().split()
NEEDS = {"stellar_mass": "mass"} | dict.fromkeys(
    [it for it in MEASURED_NAMES if "brightest" in it] + ["luminosity", "mag_gap"], "mag")

cdef double LOG2_10 = 3.321928094887362


cdef const double *start_of(dict columns, name) except? NULL:
    if name not in columns:
        return NULL
    cdef const double[::1] column = columns[name]
    return &column[0]


cdef inline double known_or_zero(double value) noexcept:
    return value if value == value else 0


@cython.final
cdef class Measurer:
    """In its table, a column whose name ends in _row holds indices of galaxies."""
    cdef const double *ra
    cdef const double *dec
    cdef const double *redshift
    cdef const double *mass
    cdef const double *mag
    cdef const double *z_error
    cdef const float[::1] edge_distance
    cdef const uint8_t[::1] near_z_limit
    cdef const int64_t[::1] starts
    cdef const int32_t[::1] members
    cdef float[:, ::1] places
    cdef const int64_t[::1] wanted  # of the measured columns
    cdef Py_ssize_t wanted_rows  # how many of them, at the front, name a member
    cdef bint log_mass
    cdef double sun_mag
    cdef Tile tile
    cdef object keep_alive
    cdef readonly list names

    def __init__(self, dict columns, starts, members, places, recipe):
        """A member's row of `places` gets its rank less one (as int32), radius and velocity."""
        self.starts, self.members, self.places = starts, members, places
        self.ra, self.dec = start_of(columns, "ra"), start_of(columns, "dec")
        self.redshift, self.z_error = start_of(columns, "z"), start_of(columns, "z_error")
        self.mass, self.mag = start_of(columns, "mass"), start_of(columns, "mag")
        self.edge_distance = columns["edge_distance"]
        self.near_z_limit = columns["near_z_limit"].view(np.uint8)
        self.log_mass, self.sun_mag = recipe.log_mass, recipe.sun_mag
        measured = [it for it in MEASURED_NAMES if NEEDS.get(it, "z") in columns]
        self.names = GATHERED_NAMES + measured
        self.wanted = np.array([MEASURED_NAMES.index(it) for it in measured], np.int64)
        self.wanted_rows = sum([it.endswith("_row") for it in measured])

        cdef Tile *tile = &self.tile
        tile.has_mass, tile.has_mag = "mass" in columns, "mag" in columns
        tile.coincident_flag = constants.FLAG_COINCIDENT
        tile.estimated_flag, tile.largest_exact = constants.FLAG_ESTIMATED_RADIUS, LARGEST_EXACT
        tile.light_speed, tile.gravity = constants.LIGHT_SPEED, constants.GRAVITY
        tile.velocity_error = recipe.velocity_error
        tile.distances = view_curve(recipe.cosmology.distance_table)
        self.keep_alive = dict(columns), recipe, self.make_rows(np.diff(starts).max(initial=0))

    cdef make_rows(self, Py_ssize_t largest):
        cdef Py_ssize_t i, room = max(largest, <Py_ssize_t>(TILE * LARGEST_TILED)) + TILE
        cdef double[:, ::1] rows = np.zeros((sizeof(Members) // sizeof(double *), room))
        cdef Members *m = &self.tile.members
        for i in range(rows.shape[0]):
            (<double **>m)[i] = &rows[i, 0]
        for i in range(room):
            m.mass[i] = m.mag[i] = m.z_error[i] = NAN
        return rows

    def measure(self, const int64_t[::1] groups, double[:, ::1] table):
        """Give each of these groups a row of the table, which may have more columns than names."""
        cdef Py_ssize_t first
        for first in range(0, groups.shape[0], BATCH):
            self.measure_batch(groups[first:first + BATCH], &table[first, 0], table.shape[1])

    cdef int measure_batch(self, const int64_t[::1] groups, double *table,
                           Py_ssize_t stride) except -1:
        cdef const int32_t[::1] order = self.by_size(groups)
        cdef const int32_t[::1] galaxies = self.interleaved(groups, order)
        cdef const int32_t *galaxy = &galaxies[0]
        cdef double *rows[TILE]
        cdef Groups out
        cdef Py_ssize_t g, width, first = 0
        while first < order.shape[0]:
            self.tile.count = self.size(groups[order[first]])
            width = width_for(self.tile.count)
            for g in range(width):
                rows[g] = table + stride * order[first + g]
            self.gather(galaxy, self.tile.count * width)
            if width == 1:
                self.tile.pairs = sum_inverse_angles(
                    Directions(self.tile.members.x, self.tile.members.y, self.tile.members.z),
                    self.tile.count)
                measure_alone(&self.tile, &out)
                PyErr_CheckSignals()
            else:
                measure_tile(&self.tile, &out)
            self.store(galaxy, width, <const double *>&out, rows)
            first, galaxy = first + width, galaxy + self.tile.count * width
        return PyErr_CheckSignals()

    cdef inline Py_ssize_t size(self, int64_t group) noexcept:
        return self.starts[group + 1] - self.starts[group]

    cdef by_size(self, const int64_t[::1] groups):
        """Places among `groups`, in whole tiles. The last of a size is repeated to fill its own."""
        cdef Py_ssize_t cursor[LARGEST_TILED + 2]
        cdef Py_ssize_t k, size, count, total = 0
        for size in range(LARGEST_TILED + 2):
            cursor[size] = 0
        for k in range(groups.shape[0]):
            cursor[min(self.size(groups[k]), LARGEST_TILED + 1)] += 1
        for size in range(LARGEST_TILED + 2):
            count, cursor[size] = cursor[size], total
            total += (count + width_for(size) - 1) // width_for(size) * width_for(size)
        result = np.full(total, -1, np.int32)
        cdef int32_t[::1] order = result
        for k in range(groups.shape[0]):
            size = min(self.size(groups[k]), LARGEST_TILED + 1)
            order[cursor[size]] = k
            cursor[size] += 1
        for k in range(total):
            if order[k] < 0:
                order[k] = order[k - 1]
        return result

    cdef interleaved(self, const int64_t[::1] groups, const int32_t[::1] order):
        """The members of each tile as it holds them, and then some for looking ahead."""
        cdef Py_ssize_t g, i, count, width, first = 0, filled = 0
        cdef const int32_t *members
        for g in range(order.shape[0]):
            filled += self.size(groups[order[g]])
        result = np.zeros(filled + LOOK_AHEAD, np.int32)
        cdef int32_t[::1] galaxies = result
        cdef int32_t *galaxy = &galaxies[0]
        while first < order.shape[0]:
            count = self.size(groups[order[first]])
            width = width_for(count)
            for g in range(width):
                members = &self.members[self.starts[groups[order[first + g]]]]
                for i in range(count):
                    galaxy[i * width + g] = members[i]
            first, galaxy = first + width, galaxy + count * width
        return result

    cdef void gather(self, const int32_t *galaxy, Py_ssize_t count) noexcept:
        cdef Members m = self.tile.members
        cdef Py_ssize_t k
        fetch(self.ra, galaxy, count, m.ra)
        fetch(self.dec, galaxy, count, m.dec)
        fetch(self.redshift, galaxy, count, m.redshift)
        unit_vectors(m.ra, m.dec, count, m.x, m.y, m.z)
        fetch(self.z_error, galaxy, count, m.z_error)
        for k in range(fetch(self.mass, galaxy, count, m.mass)):
            m.stars[k] = known_or_zero(exp2(LOG2_10 * m.mass[k]) if self.log_mass else m.mass[k])
        for k in range(fetch(self.mag, galaxy, count, m.mag)):
            m.light[k] = known_or_zero(exp2(0.4 * LOG2_10 * (self.sun_mag - m.mag[k])))

    cdef void store(self, const int32_t *galaxy, Py_ssize_t width, const double *measured,
                    double **rows) noexcept:
        cdef Members m = self.tile.members
        cdef const float *edge_distance = &self.edge_distance[0]
        cdef const uint8_t *near_z_limit = &self.near_z_limit[0]
        cdef const int64_t *wanted = &self.wanted[0]
        cdef float *places = &self.places[0, 0]
        cdef float *place
        cdef double *row
        cdef Py_ssize_t g, i, k, ahead, count = self.tile.count
        cdef float nearest, edge
        cdef uint8_t near
        for k in range(count * width):
            ahead = galaxy[k + LOOK_AHEAD]
            prefetch(&places[3 * ahead])
            prefetch(&edge_distance[ahead])
            prefetch(&near_z_limit[ahead])
            place = &places[3 * <Py_ssize_t>galaxy[k]]
            (<int32_t *>place)[0] = <int32_t>m.rank[k] - 1
            place[1], place[2] = <float>m.radius[k], <float>m.velocity[k]
        for g in range(width):
            row, nearest, near = rows[g], edge_distance[galaxy[g]], 0
            for i in range(count):
                edge = edge_distance[galaxy[i * width + g]]  # NaN for all, or for none
                nearest = min(nearest, edge)
                near |= near_z_limit[galaxy[i * width + g]]
            row[FIRST_ROW], row[LAST_ROW] = galaxy[g], galaxy[(count - 1) * width + g]
            row[N_MEMBERS], row[EDGE_DISTANCE], row[NEAR_Z_LIMIT] = count, nearest, near
            row += GATHERED
            for k in range(self.wanted_rows):
                row[k] = galaxy[<Py_ssize_t>measured[wanted[k] * TILE + g] * width + g]
            for k in range(self.wanted_rows, self.wanted.shape[0]):
                row[k] = measured[wanted[k] * TILE + g]


cdef inline Py_ssize_t width_for(Py_ssize_t members) noexcept:
    return TILE if members <= LARGEST_TILED else 1


cdef inline Py_ssize_t fetch(const double *column, const int32_t *galaxy, Py_ssize_t count,
                             double *values) noexcept:
    """Return how many were fetched, which is none if there is no such column."""
    cdef Py_ssize_t k
    if column == NULL:
        return 0
    for k in range(count):
        prefetch(&column[galaxy[k + LOOK_AHEAD]])
        values[k] = column[galaxy[k]]
    return count


def columns_of(const double[:, ::1] table, const int64_t[::1] order):
    """Turn these rows of a table into its columns."""
    result = np.empty((table.shape[1], order.shape[0]))
    cdef double[:, ::1] columns = result
    cdef Py_ssize_t first, column, k
    for first in range(0, order.shape[0], 64):
        for column in range(table.shape[1]):
            for k in range(first, min(first + 64, order.shape[0])):
                columns[column, k] = table[order[k], column]
    return result
