"""What a 3D picture shows, apart from how it is drawn. `plot.atoms` and `view` both draw a `Scene`.

Start at `model`, which describes the scene. Each frame to be drawn first becomes a `subjects.Subject`: `of_results`
makes one of a function's result, and `of_runs` of the frames of a trajectory. `building` then hides, cuts and wraps the
atoms, with the geometry in `space`, and `coloring` gives them colours. `dislocations` and `given_lines` add lines, and
`defect_subjects` vacancies.
"""
