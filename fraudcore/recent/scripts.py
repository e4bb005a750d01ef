"""The two Lua scripts behind the recent store in Redis. Each runs as one atomic step.

After the prefix, a key's name follows one of these:

    entries:   a sorted set of entries as JSON, scored by event time
    payments:  a hash from each of those payments to "time position verdict",
               and from "" to the key's "position time tick": the highest, the latest, and its last refresh
    bursts:    a sorted set of bursts as JSON, scored by position
    amounts:   a card's usual amounts
    raised:    followed by a payment, not a key: the alerts that it opened

Numbers stay text where they can, because Lua is slow to print them, and each call that can be spared is.
"""

ADD = """
local call, match, format = redis.call, string.match, string.format
local prefix, kept, idle, tick = ARGV[1], tonumber(ARGV[2]), ARGV[3], ARGV[4]
local reaches, cards_at = cjson.decode(ARGV[5]), 7 + 5 * ARGV[6]
local positions, known, crowded, nearby, amounts, raised = {}, {}, {}, {}, {}, {}
local reached, since, index = {}, {}, 0

for at = 7, cards_at - 1, 5 do
  local name, payment, text, rest, reach = unpack(ARGV, at, at + 4)
  local entries, payments = prefix .. 'entries:' .. name, prefix .. 'payments:' .. name
  local found = call('HMGET', payments, payment, '')
  local head, latest_text, refreshed = match(found[2] or '0 -1 -', '(%d+) (%S+) (%S+)')
  local latest, time, position = tonumber(latest_text)
  head = tonumber(head)
  if found[1] then
    text, position = match(found[1], '(%d+) +(%d+)')
    local before = reached[name] or 0
    if tonumber(position) <= before - kept then break end
    time, reached[name] = tonumber(text), math.max(before, position)
    known[#known + 1] = {index, found[1]}
  else
    time, head = tonumber(text), head + 1
    -- Padded, so that entries with one time sort by position.
    reached[name], position = head, format('%12d', head)
    local state = position .. ' ' .. (time > latest and text or latest_text) .. ' ' .. tick
    call('HSET', payments, payment, text .. ' ' .. position, '', state)
    -- The hash alone may have been evicted. This comes second, as a full server refuses only a script's first write.
    if head == 1 then call('DEL', entries) end
    -- One long member turns a set from a packed list, which is small but slow when full, into a skip list.
    if head % 24 == 0 then rest = rest .. string.rep(' ', 40) end
    call('ZADD', entries, text, '[' .. text .. ',' .. position .. rest)
  end
  if refreshed ~= tick then
    call('PEXPIRE', entries, idle)
    call('PEXPIRE', payments, idle)
  end
  local fewest, near, far = unpack(reaches[reach])
  if fewest <= 1 or head >= fewest and time - near <= latest
    and call('ZCOUNT', entries, time - near, time + near) >= fewest then
    crowded[#crowded + 1] = index
    since[name] = math.min(time - far, since[name] or math.huge)
  end
  if head > kept and time <= latest then
    local alerts = call('GET', prefix .. 'raised:' .. payment)
    if alerts then raised[#raised + 1] = {payment, alerts} end
  end
  index = index + 1
  positions[index] = position
end

for name, time in pairs(since) do
  local entries = call('ZRANGEBYSCORE', prefix .. 'entries:' .. name, time, '+inf')
  local bursts = call('ZRANGE', prefix .. 'bursts:' .. name, '0', '-1')
  nearby[#nearby + 1] = {name, '[[' .. table.concat(entries, ',') .. '],[' .. table.concat(bursts, ',') .. ']]'}
end
for at = cards_at, #ARGV do
  local key = prefix .. 'amounts:' .. ARGV[at]
  amounts[#amounts + 1] = call('GET', key) or ''
  call('PEXPIRE', key, idle)
end
return {'[' .. table.concat(positions, ',') .. ']', known, crowded, nearby, amounts, raised}
"""

SAVE = """
local call, prefix, kept, idle = redis.call, ARGV[1], tonumber(ARGV[2]), ARGV[3]
local beyond, at = tostring(-kept - 1), 4

-- The arguments come in sections: a count, then that many groups of `width`.
local function section(width, handle)
  local stop = at + 1 + width * ARGV[at]
  for start = at + 1, stop - 1, width do handle(unpack(ARGV, start, start + width - 1)) end
  at = stop
end

section(3, function(name, payment, value)
  local payments = prefix .. 'payments:' .. name
  -- A new field means that the entry has gone since it was added, and nothing would ever remove its verdict.
  if call('HSET', payments, payment, value) == 1 then call('HDEL', payments, payment) end
end)

section(5, function(name, payment, time, position, values)
  local entries = prefix .. 'entries:' .. name
  for _, member in ipairs(call('ZRANGEBYSCORE', entries, time, time)) do
    local entry = cjson.decode(member)
    if entry[3] == payment and not entry[6][''] then
      -- The values start at the first brace that is in no string. The rest stays text, since cjson rounds numbers.
      local start = 1
      while not pcall(cjson.decode, string.sub(member, 1, start - 1) .. '{}]') do
        start = string.find(member, '{', start + 1, true)
      end
      call('ZADD', entries, time, string.sub(member, 1, start - 1) .. values .. ']')
      call('ZREM', entries, member)
    end
  end
end)

-- This is `surplus`.
section(2, function(name, position)
  local entries, payments = prefix .. 'entries:' .. name, prefix .. 'payments:' .. name
  local earliest = call('ZRANGE', entries, '0', beyond)
  if #earliest == 0 then return end
  position = tonumber(position)
  local excess = #earliest
  -- A single one can't be both old enough to go and needed by a payment that is not yet judged.
  if excess > 1 then
    excess = excess - (string.match(call('HGET', payments, '') or position, '%d+') - position)
  end
  for _, member in ipairs(earliest) do
    if excess <= 0 then break end
    local entry = cjson.decode(member)
    if entry[2] <= position then excess = excess - 1 end
    if entry[2] <= position - kept then
      call('ZREM', entries, member)
      call('HDEL', payments, entry[3])
    end
  end
end)

section(2, function(name, burst) call('ZREM', prefix .. 'bursts:' .. name, burst) end)

section(3, function(name, position, burst)
  local bursts = prefix .. 'bursts:' .. name
  call('ZADD', bursts, position, burst)
  call('ZREMRANGEBYRANK', bursts, '0', beyond)
  call('PEXPIRE', bursts, idle)
end)

-- This is `with_amount`.
section(2, function(name, record)
  local key = prefix .. 'amounts:' .. name
  local amounts = call('GET', key) or ''
  if not string.find(amounts, string.sub(record, 1, 8), 1, true) then
    call('SET', key, string.sub(amounts .. record, -kept * #record), 'PX', idle)
  end
end)

section(2, function(payment, alerts) call('SET', prefix .. 'raised:' .. payment, alerts, 'PX', idle) end)
"""

ERASE = """
local call, prefix, account, quoted = redis.call, ARGV[1], ARGV[3], ARGV[4]
local page, erased, mentions = call('SCAN', ARGV[2], 'MATCH', prefix .. '*', 'COUNT', 200), {}, {}

local function owns(payment)
  local length, rest = string.match(payment, '^(%d+):(.*)$')
  if not length then return false end
  -- The length counts characters, not bytes.
  for _ = 1, tonumber(length) do rest = string.match(rest, '^.[\\128-\\191]*(.*)$') or '' end
  return rest == account
end

for _, key in ipairs(page[2]) do
  local kind, name = string.match(string.sub(key, #prefix + 1), '^(%a+):(.*)$')
  if kind == 'entries' then
    for _, member in ipairs(call('ZRANGE', key, 0, -1)) do
      if owns(cjson.decode(member)[3]) then call('ZREM', key, member) end
    end
  elseif kind == 'payments' then
    local held = call('HGETALL', key)
    for at = 1, #held, 2 do
      if owns(held[at]) then
        call('HDEL', key, held[at])
        erased[#erased + 1] = {name, held[at]}
      elseif string.find(held[at + 1], quoted, 1, true) then
        mentions[#mentions + 1] = {key, held[at], held[at + 1]}
      end
    end
    if call('HLEN', key) == 1 then call('DEL', key, prefix .. 'bursts:' .. name, prefix .. 'amounts:' .. name) end
  elseif kind == 'raised' then
    local alerts = call('GET', key) or ''
    if owns(name) then call('DEL', key)
    elseif string.find(alerts, quoted, 1, true) then mentions[#mentions + 1] = {key, '', alerts} end
  end
end
return {page[1], erased, mentions}
"""
