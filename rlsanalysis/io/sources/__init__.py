"""The base classes of the readers. A source gives the snapshots of a file on demand, in any order.

Start at `source.Source`. A new text format subclasses `text_source.TextSource`, a binary one
`streamed.StreamedSource`, and one that is read by a library, or all at once, `foreign.ForeignSource`. `composite`
makes sources out of other sources, `in_memory` out of ASE Atoms and the like, `arrays` out of plain positions, and
`pipeline` out of an OVITO pipeline.
"""
