"""Suggest an option when many atoms come out as "other".

`adviser` decides when to look, and is all that a run with a good result imports. `trials` then tries the options, on
what `inspection` finds to be a crystal, and `wording` spells them for Python or for the command line.
"""
