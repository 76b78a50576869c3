"""Sites, as slowly and literally as they are defined."""


def genotypes(sites):
    """For each site, each sample's called alleles as a sorted string, such as "AG" or ""."""
    columns = []
    for batch in sites.batches:
        for site in range(batch.sites):
            column = [""] * len(sites.samples)
            for row, sample in enumerate(batch.sample_of_row):
                call = batch.calls[row // 2, site] >> 4 * (row % 2) & 15
                bases = "".join(base for bit, base in enumerate("AGCT") if call >> bit & 1)
                column[sample] += bases * int(batch.alleles_of_row[row] if len(bases) == 1 else 1)
            columns.append(["".join(sorted(alleles)) for alleles in column])
    return columns
