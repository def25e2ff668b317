"""The row `recipe-program` of the suite fewshot: a rival that knows a family's recipe, but not an instance's law.

At each item it estimates the law, and solves that law's dynamic program. Made-up types stand in for those that the
recipe promises and it has not seen. Each class suits one family at its default size, so none is in the package.
From scripts/rebuild: sgap compare --family fresh-prize --policy recipe_program:Prize
"""

from recipe_program.coverage import Cover
from recipe_program.priors import Blocks, Prize, Tiers

BY_FAMILY = {"fresh-prize": Prize, "fresh-coverage": Cover, "fresh-blocks": Blocks, "fresh-tiers": Tiers}
