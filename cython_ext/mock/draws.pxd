# Random numbers that are a pure function of a key, so that no rank or order of work shows.
from libc.math cimport M_PI, cos, log, sqrt
from libc.stdint cimport uint64_t


cdef inline uint64_t mixed(uint64_t bits) noexcept nogil:
    """The output function of SplitMix64 (Steele, Lea & Flood 2014)."""
    bits = (bits ^ (bits >> 30)) * 0xbf58476d1ce4e5b9ULL
    bits = (bits ^ (bits >> 27)) * 0x94d049bb133111ebULL
    return bits ^ (bits >> 31)


cdef inline uint64_t child_key(uint64_t key, uint64_t number) noexcept nogil:
    return mixed(key + mixed((number + 1) * 0x9e3779b97f4a7c15ULL))


cdef inline double uniform_of(uint64_t key) noexcept nogil:
    """Strictly between 0 and 1."""
    return (<long long>(key >> 12) + 0.5) / 4503599627370496.0


cdef inline double normal_of(uint64_t key) noexcept nogil:
    return sqrt(-2 * log(uniform_of(key))) * cos(2 * M_PI * uniform_of(child_key(key, 0)))
