# Internal to task_alloc; task_alloc/protocol/messages.py explains the fields.
string allocator
string launcher_id
uint64 serial
uint64 revision
bool planned
Assignment[] assignments
string[] held
InternalTaskState[] awaited
Assignment[] incoming
string[] outgoing
string[] interrupted
string[] launchers
bool hurry
string digest
uint32 fleet_size
string refusal
bool stand_down
