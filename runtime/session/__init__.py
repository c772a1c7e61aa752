"""Everything round the loop: lock, link, guardian, folder, operator, and the safe ending."""
