# Rules that Autogram found. Copy this file, edit it, and give it to check, watch, export and mine as --rules.
# A rule's severity is page, notice or off, and one that is not listed never pages. It may also have:
#   note: any text
#   within: 0.02     a limit of your own, in place of the one that was learnt
#   silence: [{at: ENTITY, until: 2030-01-31T04:00:00Z}]
format: 1
rules:

  # ---- Laws by cable

  # dcd70caf16f8: tested on 144 held-out points. The smallest loss that it sees: 38% at once, 0.56% in 32 snapshots.
  - rule: 'by cable: rate(ifHCInUcastPkts) ~= far(rate(ifHCOutUcastPkts)) over 80s'
    severity: page
    seen: {holds: 1, band: 0.05}

  # ---- Laws by instance

  # 96e9e0701411: tested on 472 held-out points. The smallest loss that it sees: 9% at once, 0.65% in 32 snapshots.
  - rule: 'by instance: rate(ifHCInUcastPkts{ifName="mgmt0"}) ~= rate(ifHCOutUcastPkts{ifName="mgmt0"})'
    severity: page
    seen: {holds: 0.981, band: 0.0075}

  # 555563d54cad: tested on 472 held-out points. The smallest loss that it sees: 4.8% at once, 1.8% in 32 snapshots.
  - rule: 'by instance: sum(rate(ifHCInUcastPkts)) ~= sum(rate(ifHCOutUcastPkts))'
    severity: page
    seen: {holds: 0.994, band: 0.014}

  # ---- Regularities by instance

  # 58b57d29536f: tested on 472 held-out points. The smallest loss that it sees: 4.8% at once, 0.2% in 32 snapshots.
  - rule: 'by instance: rate(ifHCInUcastPkts{ifName="br0"}) == rate(ifHCInUcastPkts{ifName="eth0"})'
    severity: notice
    seen: {holds: 0.992, band: 0}

  # 490e0ac45220: tested on 472 held-out points. The smallest loss that it sees: 4.8% at once, 0.2% in 32 snapshots.
  - rule: 'by instance: rate(ifHCOutUcastPkts{ifName="br0"}) == rate(ifHCOutUcastPkts{ifName="eth0"})'
    severity: notice
    seen: {holds: 1, band: 0}

# The next run replaces this file only if it is unchanged: a2aa8d43
