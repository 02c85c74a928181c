# Internal to task_alloc; task_alloc/protocol/messages.py explains the fields.
string sender
string launcher_id
float64 stamp
string echo_id
float64 echo
float64 echo_age
float64 lease
string[] granted
string[] recalled
string[] wanted
string[] alive
string[] working
bool asking
bool hurry
bool stranded
bool leaving
