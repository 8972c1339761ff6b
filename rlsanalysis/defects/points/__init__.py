"""Vacancies, interstitials and antisites. Both ways to find them put atoms on sites, and count the atoms on each.

In the order of reading:

================= ================================================================================================
``proximity``     The nearest of some points to each of some others.
``result``        What users get, with the clusters.
``wigner_seitz``  With a reference, whose atoms are the sites.
``guests``        Without one, species that live between the sites are set aside first.
``ordering``      The other species may be in order, and so have sites of their own.
``growth``        The lattice is then continued from the crystalline atoms into each region that is not crystalline.
``census``        The atoms of such a region are put on those sites, unless the lattice does not close around it.
``single_frame``  All of that for one frame, with further tries from further out where the lattice did not close.
================= ================================================================================================
"""
