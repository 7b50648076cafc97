"""The displacement at a point or on an edge, as a functional of u_b on one facet."""

import numpy as np

from parwg.binding.spots import Contacts
from parwg.linalg.dense import gram_inverses, transposed
from parwg.reference import simplex
from parwg.reference.motions import rigid_motions
from parwg.skeleton.discretisation import Discretisation


def values_at_contacts(
    discretisation: Discretisation, contacts: Contacts, degree: np.ndarray | int
) -> np.ndarray:
    """(row, place, dim, block): from u_b to the value at each place, of its part of at most this degree.

    Each row may have its own degree. What is left between the facet and the place is bridged rigidly, so
    that no rigid motion is held which the place itself allows.
    """
    dim, order, places = discretisation.mesh.dim, discretisation.method.facet_order, contacts.places
    counts = [simplex.mode_count(dim - 1, each) for each in range(order + 1)]
    is_kept = np.searchsorted(counts, np.arange(counts[-1]), side="right") <= np.reshape(degree, (-1, 1, 1))
    modes = simplex.basis(order, contacts.reference.reshape(-1, dim - 1)).reshape(
        *places.shape[:2], counts[-1]
    )
    values = np.kron((modes * is_kept)[:, :, None], np.eye(dim))
    motions = discretisation.facet_motions(contacts.facets, places[:, 0])  # (row, block, motion)
    fit = gram_inverses(transposed(motions) @ motions) @ transposed(motions)
    return values + (rigid_motions(places - places[:, :1]) - values @ motions[:, None]) @ fit[:, None]
