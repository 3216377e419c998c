"""Measure groups. Members are gathered a batch at a time, which hides the wait for memory."""
cimport cython
from cpython.exc cimport PyErr_CheckSignals
from libc.math cimport INFINITY, exp2
from libc.stdint cimport int32_t

from basics cimport angle_of_chord, prefetch, sky_angles, unit_vectors
from curve cimport view_curve

include "dynamics.pxi"
include "sorting.pxi"

cdef enum:
    BATCH = 512
    LOOK_AHEAD = 48

cdef enum:
    RA, DEC, REDSHIFT, MASS, MAG, INPUTS
    X = INPUTS, Y, Z, WORK, SCRATCH_ROWS

cdef enum:
    MEAN_RA, MEAN_DEC, MEAN_Z, SIGMA_V, SIGMA_GAPPER, R_HARMONIC, R_RMS, R_MAX, MASS_VIRIAL
    STELLAR_MASS, LUMINOSITY, OUTPUTS

INPUT_NAMES = "ra", "dec", "z", "mass", "mag"
OUTPUT_NAMES = ("ra", "dec", "z", "sigma_v", "sigma_gapper", "r_harmonic", "r_rms", "r_max",
                "mass_virial", "stellar_mass", "luminosity")
NEEDS = {"stellar_mass": "mass", "luminosity": "mag"}

cdef double LOG2_10 = 3.321928094887362


cdef inline Py_ssize_t first_best(const double *values, Py_ssize_t count,
                                  double sign) noexcept nogil:
    """The place of the highest value times sign. NaN ranks last, and ties go to the first."""
    cdef Py_ssize_t i, best = 0
    cdef double highest = -INFINITY
    for i in range(count):
        best = i if sign * values[i] > highest else best
        highest = max(highest, sign * values[i])
    return best


@cython.final
cdef class Measurer:
    cdef const double *source[INPUTS]
    cdef double *output[OUTPUTS]
    cdef double[:, ::1] scratch
    cdef const int64_t[::1] starts
    cdef const int32_t[::1] members
    cdef int32_t[::1] centres, flags
    cdef Curve distances
    cdef bint log_mass
    cdef double sun_mag
    cdef readonly dict groups
    cdef object keep_alive

    def __init__(self, dict columns, starts, members, distance_table, log_mass, sun_mag):
        cdef const double[::1] column
        cdef double[::1] result
        count = len(starts) - 1
        self.keep_alive = columns, distance_table
        self.starts, self.members, self.distances = starts, members, view_curve(distance_table)
        self.log_mass, self.sun_mag = log_mass, sun_mag
        self.scratch = np.zeros((SCRATCH_ROWS, np.diff(starts).max(initial=0) + BATCH + 3))
        self.groups = {"centre": np.empty(count, np.int32), "flags": np.empty(count, np.int32)}
        self.centres, self.flags = self.groups["centre"], self.groups["flags"]
        for k, name in enumerate(INPUT_NAMES):
            if name in columns:
                column = columns[name]
                self.source[k] = &column[0]
        for k, name in enumerate(OUTPUT_NAMES):
            if NEEDS.get(name, "z") in columns:
                result = self.groups[name] = np.empty(count)
                self.output[k] = &result[0]

    def run(self):
        cdef Py_ssize_t group, first = 0, last, count = self.starts.shape[0] - 1
        while first < count:
            last = first + 1
            while last < count and self.starts[last + 1] - self.starts[first] <= BATCH:
                last += 1
            self.gather(self.starts[first], self.starts[last] - self.starts[first])
            for group in range(first, last):
                self.measure(group, self.starts[group] - self.starts[first],
                             self.starts[group + 1] - self.starts[group])
            first = last
            PyErr_CheckSignals()

    cdef void gather(self, Py_ssize_t start, Py_ssize_t count) noexcept:
        cdef const int32_t *members = &self.members[start]
        cdef const double *source
        cdef double *target
        cdef Py_ssize_t k, i
        for k in range(INPUTS):
            source, target = self.source[k], &self.scratch[k, 0]
            if source != NULL:
                for i in range(count):
                    prefetch(&source[members[min(i + LOOK_AHEAD, count - 1)]])
                    target[i] = source[members[i]]
        unit_vectors(&self.scratch[RA, 0], &self.scratch[DEC, 0], count,
                     &self.scratch[X, 0], &self.scratch[Y, 0], &self.scratch[Z, 0])

    cdef int measure(self, Py_ssize_t group, Py_ssize_t first, Py_ssize_t count) except -1:
        cdef Directions at = Directions(&self.scratch[X, first], &self.scratch[Y, first],
                                        &self.scratch[Z, first])
        cdef double *velocity = &self.scratch[WORK, 0]
        cdef Py_ssize_t centre
        cdef Dynamics dynamics
        if self.source[MASS] != NULL:
            centre = first_best(&self.scratch[MASS, first], count, 1)
        elif self.source[MAG] != NULL:
            centre = first_best(&self.scratch[MAG, first], count, -1)
        else:
            centre = nearest_to_mean(at, count)
        measure_dynamics(at, &self.scratch[REDSHIFT, first], count, centre, &self.distances,
                         velocity, &dynamics)
        sort_values(velocity, count)
        self.centres[group] = self.members[self.starts[group] + centre]
        self.flags[group] = dynamics.flags
        self.output[SIGMA_V][group] = dynamics.sigma_v
        self.output[SIGMA_GAPPER][group] = gapper(velocity, count) if count > 1 else NAN
        self.output[R_HARMONIC][group] = dynamics.r_harmonic
        self.output[MASS_VIRIAL][group] = dynamics.mass
        self.measure_extent(group, at, first, count, centre, dynamics.mpc_per_radian)
        self.measure_totals(group, first, count)
        return 0

    cdef void measure_extent(self, Py_ssize_t group, Directions at, Py_ssize_t first,
                             Py_ssize_t count, Py_ssize_t centre, double mpc_per_radian) noexcept:
        cdef double x = 0, y = 0, z = 0, redshift = 0, squares = 0, widest = 0, angle
        cdef Py_ssize_t i
        for i in range(count):
            x, y, z = x + at.x[i], y + at.y[i], z + at.z[i]
            redshift += self.scratch[REDSHIFT, first + i]
            angle = angle_of_chord(sqrt(
                squared_chord(at, i, at.x[centre], at.y[centre], at.z[centre])))
            squares += angle * angle
            widest = max(widest, angle)
        sky_angles(x, y, z, &self.output[MEAN_RA][group], &self.output[MEAN_DEC][group])
        self.output[MEAN_Z][group] = redshift / count
        self.output[R_RMS][group] = mpc_per_radian * sqrt(squares / count)
        self.output[R_MAX][group] = mpc_per_radian * widest

    cdef void measure_totals(self, Py_ssize_t group, Py_ssize_t first, Py_ssize_t count) noexcept:
        """A missing value adds nothing, and a total of nothing is NaN."""
        cdef double value, mass = 0, light = 0
        cdef Py_ssize_t i
        if self.source[MASS] != NULL:
            for i in range(first, first + count):
                value = self.scratch[MASS, i]
                if value == value:
                    mass += exp2(LOG2_10 * value) if self.log_mass else value
            self.output[STELLAR_MASS][group] = mass if mass else NAN
        if self.source[MAG] != NULL:
            for i in range(first, first + count):
                value = self.scratch[MAG, i]
                if value == value:
                    light += exp2(0.4 * LOG2_10 * (self.sun_mag - value))
            self.output[LUMINOSITY][group] = light if light else NAN
