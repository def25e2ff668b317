"""Problems whose items come from a public list of types, by a known law, so that the best online policy is known."""

from sgap_env.catalogues.catalogue import Catalogue
from sgap_env.catalogues.laws import Deck, Hidden, Independent

__all__ = ["Catalogue", "Deck", "Hidden", "Independent"]
