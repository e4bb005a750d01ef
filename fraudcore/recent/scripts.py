"""The Lua scripts behind the recent store in Redis. Each runs as one atomic step, on the keys that it is given.

A key's payments are one list, in the order of their delivery, since Redis packs a list with a few bytes an element:

    header, payment, entry, payment, entry, …

    header:   "H", five doubles, and a line for each burst: its position, a space and its JSON
    payment:  `layout.identity`, which is how a repeat is found
    entry:    "time,position,id,amount", then a tab, a comma and its values, then a newline and its verdict

The doubles are the highest position, the latest time, the last position that came out of order, the number of
entries, and the first one's position. Numbers stay text where they can, because Lua is slow to print them.
"""

_SHARED = """
local call, match, find, sub = redis.call, string.match, string.find, string.sub

local function opened(key)
  local header = call('LINDEX', key, 0)
  if not header then return nil end
  local head, latest, late, count, first = struct.unpack('<ddddd', header, 2)
  return {key = key, head = head, latest = latest, late = late, count = count, first = first, bursts = sub(header, 42)}
end

local function header_of(list)
  return 'H' .. struct.pack('<ddddd', list.head, list.latest, list.late, list.count, list.first) .. list.bursts
end

local function placed(entry)
  local time, position = match(entry, '^(%d+),(%d+)')
  return tonumber(time), tonumber(position)
end

local function without_verdict(entry)
  local stop = find(entry, '\\n', 1, true)
  return stop and sub(entry, 1, stop - 1) or entry
end
"""

ADD = (
    _SHARED
    + """
-- KEYS: the lists, the cards' amounts, and on one server each list's key of version 1.
local kept, idle, reaches = tonumber(ARGV[1]), ARGV[2], cjson.decode(ARGV[3])
local list_count, card_count = tonumber(ARGV[4]), tonumber(ARGV[5])
local lists, old = {}, {}
for n = 1, list_count do
  local list, old_key = opened(KEYS[n]), KEYS[list_count + card_count + n]
  if not list and old_key and call('EXISTS', old_key) == 1 then old[#old + 1] = n end
  list = list or {key = KEYS[n], head = 0, latest = -1, late = 0, count = 0, first = 1, bursts = '', absent = true}
  list.stored, list.reached, list.added = list.count, 0, {}
  lists[n] = list
end
if #old > 0 then return {old} end

-- Whether the entry just added has `fewest` within `near`, itself included.
local function is_crowded(list, time, fewest, near)
  if list.count < fewest then return false end
  if not list.times then
    local back_time, back_position = placed(call('LINDEX', list.key, 1 - 2 * fewest))
    if list.late < back_position and time == list.latest then return back_time >= time - near end
    local all = call('LRANGE', list.key, 1, -1)
    list.times = {}
    for at = 2, #all, 2 do list.times[at / 2] = placed(all[at]) end
  end
  for _, other in ipairs(list.times) do
    if other >= time - near and other <= time + near then fewest = fewest - 1 end
  end
  return fewest <= 0
end

local positions, known, crowded, late, index = {}, {}, {}, {}, 0
for at = 6, #ARGV, 5 do
  local number, payment, text, rest, reach = unpack(ARGV, at, at + 4)
  local list = lists[tonumber(number)]
  local latest, time, position = list.latest
  local found = list.added[payment] or list.stored > 0 and call('LPOS', list.key, payment, 'MAXLEN', 2 * list.stored)
  if found then
    local entry = call('LINDEX', list.key, found + 1)
    time, position = placed(entry)
    if position <= list.reached - kept then break end
    list.reached = math.max(list.reached, position)
    known[#known + 1] = {index, entry}
  else
    time, position = tonumber(text), list.head + 1
    list.added[payment], list.head, list.reached = 2 * list.count + 1, position, position
    list.count, list.changed = list.count + 1, true
    if time >= latest then list.latest = time else list.late = position end
    if list.times then list.times[#list.times + 1] = time end
    local entry = string.format('%s,%d%s', text, position, rest)
    if list.absent then
      list.absent, list.changed = false, false
      call('RPUSH', list.key, header_of(list), payment, entry)
    else
      call('RPUSH', list.key, payment, entry)
    end
  end
  local fewest, near, far = unpack(reaches[reach])
  if fewest <= 1 or time - near <= latest and is_crowded(list, time, fewest, near) then
    crowded[#crowded + 1] = index
    list.since = math.min(time - far, list.since or math.huge)
  end
  if list.head > kept and time <= latest then late[#late + 1] = index end
  index = index + 1
  positions[index] = string.format('%d', position)
end

local function entries_since(list)
  local part = call('LRANGE', list.key, -2 * math.min(list.count, 16), -1)
  if #part < 2 * list.count then
    local time, position = placed(part[2])
    if time >= list.since or position <= list.late then part = call('LRANGE', list.key, 1, -1) end
  end
  local found = {}
  for at = 2, #part, 2 do
    if placed(part[at]) >= list.since then found[#found + 1] = part[at - 1] .. ',' .. without_verdict(part[at]) end
  end
  return '[[' .. table.concat(found, '],[') .. ']]'
end

local nearby, amounts = {}, {}
for number, list in ipairs(lists) do
  if list.changed then call('LSET', list.key, 0, header_of(list)) end
  call('PEXPIRE', list.key, idle)
  if list.since then nearby[#nearby + 1] = {number, entries_since(list), list.bursts} end
end
for n = 1, card_count do amounts[n] = call('GETEX', KEYS[list_count + n], 'PX', idle) or '' end
return {{}, '[' .. table.concat(positions, ',') .. ']', known, crowded, late, nearby, amounts}
"""
)

SAVE = (
    _SHARED
    + """
-- Each key has a step's name and two more arguments.
local kept, idle, age, now = tonumber(ARGV[1]), ARGV[2], tonumber(ARGV[3]), tonumber(ARGV[4])
local lists, on_list, on_text = {}, {}, {}

-- The entry that starts with `start`, "time,position,", and its index.
local function entry_at(list, start)
  local index = -1 - 2 * (list.head - match(start, ',(%d+)'))
  local entry = index < 0 and call('LINDEX', list.key, index)
  if entry and sub(entry, 1, #start) == start then return entry, index end
  local all = call('LRANGE', list.key, 0, -1)
  for at = 3, #all, 2 do
    if sub(all[at], 1, #start) == start then return all[at], at - 1 end
  end
end

-- Removes the entries that `choose` picks from {time, position, index} of all.
local function remove(list, choose)
  local all, entries = call('LRANGE', list.key, 0, -1), {}
  for at = 3, #all, 2 do
    local time, position = placed(all[at])
    entries[#entries + 1] = {time, position, at - 1}
  end
  local gone = choose(entries)
  if #gone == 0 then return end
  for _, entry in ipairs(gone) do
    call('LSET', list.key, entry[3] - 1, '')
    call('LSET', list.key, entry[3], '')
  end
  call('LREM', list.key, 0, '')
  list.count, list.changed = list.count - #gone, true
  if list.count > 0 then list.first = select(2, placed(call('LINDEX', list.key, 2))) end
end

local function earlier(one, other)
  if one[1] ~= other[1] then return one[1] < other[1] end
  return one[2] < other[2]
end

function on_list.verdict(list, start, verdict)
  local entry, index = entry_at(list, start)
  if entry then call('LSET', list.key, index, without_verdict(entry) .. '\\n' .. verdict) end
end

function on_list.outcome(list, start, values)
  local entry, index = entry_at(list, start)
  if not entry then return end
  local front, before, verdict = match(entry, '^([^\\t\\n]*)\\t?,?([^\\n]*)(.*)$')
  if before == '' or not cjson.decode(before)[''] then
    call('LSET', list.key, index, front .. '\\t,' .. values .. verdict)
  end
end

-- This is `surplus`.
function on_list.trim(list, position)
  position = tonumber(position)
  local excess = list.count - kept - (list.head - position)
  if excess <= 0 then return end
  if list.late <= list.first and list.first + list.count - 1 == list.head then
    call('LTRIM', list.key, 2 * excess, -1)  -- the last entry to go makes room for the header
    list.count, list.first, list.changed = list.count - excess, list.first + excess, true
    return
  end
  remove(list, function(entries)
    local gone = {}
    table.sort(entries, earlier)
    for n = 1, #entries - kept do
      if entries[n][2] <= position then
        excess = excess - 1
        if excess >= 0 and entries[n][2] <= position - kept then gone[#gone + 1] = entries[n] end
      end
    end
    return gone
  end)
end

-- Ages count from the payment just judged, and not from the latest, whose clock may be wrong.
function on_list.age(list, position)
  position = tonumber(position)
  local entry = position <= list.head and call('LINDEX', list.key, -1 - 2 * (list.head - position))
  if not entry or not match(entry, '^%d') then return end
  local oldest = math.min(placed(entry), now) - age
  if placed(call('LINDEX', list.key, 2)) >= oldest then return end
  remove(list, function(entries)
    local gone = {}
    for _, each in ipairs(entries) do
      if each[1] < oldest and each[2] < position then gone[#gone + 1] = each end
    end
    return gone
  end)
end

function on_list.erase(list, start)
  local position = tonumber(match(start, ',(%d+)'))
  remove(list, function(entries)
    for _, entry in ipairs(entries) do
      if entry[2] == position then return {entry} end
    end
    return {}
  end)
end

function on_list.bursts(list, dropped, joined)
  local chosen, bursts = {}, {}
  for line in string.gmatch(list.bursts, '[^\\n]+') do chosen[line] = true end
  for line in string.gmatch(dropped, '[^\\n]+') do chosen[line] = nil end
  for line in string.gmatch(joined, '[^\\n]+') do chosen[line] = true end
  for line in pairs(chosen) do bursts[#bursts + 1] = {tonumber(match(line, '%d+')), line} end
  table.sort(bursts, earlier)
  local lines = {}
  for n = math.max(#bursts - kept + 1, 1), #bursts do lines[#lines + 1] = bursts[n][2] end
  list.bursts, list.changed = table.concat(lines, '\\n'), true
end

-- This is `with_amount`.
function on_text.amount(key, record)
  local amounts = call('GET', key) or ''
  if not find(amounts, sub(record, 1, 8), 1, true) then
    call('SET', key, sub(amounts .. record, -kept * #record), 'PX', idle)
  end
end

function on_text.raised(key, alerts) call('SET', key, alerts, 'PX', idle) end

for n, key in ipairs(KEYS) do
  local step, one, other = unpack(ARGV, 2 + 3 * n, 4 + 3 * n)
  if on_text[step] then
    on_text[step](key, one)
  else
    local list = lists[key] or opened(key)
    lists[key] = list
    if list and list.count > 0 then on_list[step](list, one, other) end
  end
end
for key, list in pairs(lists) do
  if list.count == 0 then call('DEL', key) elseif list.changed then call('LSET', key, 0, header_of(list)) end
end
"""
)
