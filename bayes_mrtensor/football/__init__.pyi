# All that the core knows of football. lazy_loader reads it from here.

# isort: off
# The ground, and the motifs that ship for it
from . import atlas as atlas
from . import pitch as pitch

# Reading
from .providers import UNKNOWN as UNKNOWN
from .providers import recognised as recognised
from .reading.feeds import Feeds as Feeds
from .reading.matches import join_matches as join_matches
from .reading.pipeline import Actions as Actions
from .reading.pipeline import attacking_right as attacking_right
from .reading.pitches import pitch_system as pitch_system
from .reading.sequence import actions_of as actions_of
from .reading.sequence import with_recipients as with_recipients

# The second model
from .tendencies.observations import Observations as Observations
from .tendencies.posterior import TendencyRun as TendencyRun

# Teams in tables, in figures and on the page
from .findings.news import record_of_teams as record_of_teams
from .findings.teams import comparisons_of_effect as comparisons_of_effect
from .findings.teams import team_findings as team_findings
from .findings.teams import valued_passes as valued_passes
from .report.sections import TeamMaterial as TeamMaterial
from .team_matches import why_no_teams as why_no_teams
