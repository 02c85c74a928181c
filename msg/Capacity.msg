# A processor's announcement. Repeat it several times within the allocator's lost_after.
string processor
string[] tags
Resource[] capacity

# Host no task but those that this processor owns.
bool drain
# Leave now, without waiting for lost_after.
bool leaving

# Launchers fill these in; other announcers leave them empty.
string launcher_id
string system_digest
string following
