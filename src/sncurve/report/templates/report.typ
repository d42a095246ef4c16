// The report as a PDF. Everything that it says comes from content.json, as text.
#let data = json("content.json")
#let grey = luma(80)
#let tones = (good: rgb("#e8f3ea"), caution: rgb("#fdf3dc"), bad: rgb("#fbe5e3"))

#set document(title: data.title)
#set page(
  paper: data.paper,
  margin: (x: 16mm, top: 13mm, bottom: 16mm),
  footer: context align(right, text(8pt, grey)[Page #counter(page).display("1 of 1", both: true)]),
)
#set text(font: ("Libertinus Serif", "DejaVu Sans"), size: 10pt, ligatures: false, hyphenate: false)
#set par(leading: 0.5em, spacing: 0.7em)
#set list(spacing: 0.5em)
#show heading: set block(above: 1em, below: 0.5em)
#show heading: set text(size: 0.8em)

// A name too long for a line may break anywhere.
#show regex("\S{70,}"): word => word.text.clusters().map(box).join()

#let tabulated(rows) = layout(room => {
  let longest = rows.at(0).enumerate().map(((i, _)) => calc.max(..rows.map(row => row.at(i).len())))
  let grid = table(
    columns: longest.len(),
    align: longest.map(size => if size > 24 { left } else { right }),
    inset: (x: 0.5em, y: 0.28em),
    stroke: (_, y) => (bottom: if y == 0 { 0.6pt } else { 0.3pt + luma(200) }),
    table.header(..rows.at(0).map(strong)),
    ..rows.slice(1).flatten(),
  )
  let needed = longest.map(size => calc.min(size, 14) + 2).sum() * 0.48
  text(size: calc.min(0.92 * text.size, room.width / needed), grid)
})

#let shown(item) = if item.kind == "table" {
  tabulated(item.rows)
} else if item.kind == "picture" {
  let picture = [#image(item.file, width: 100%, alt: item.text) #text(0.85em, grey, item.text)]
  if item.half { box(width: 49%, picture) } else { block(width: 88%, breakable: false, picture) }
} else if item.kind == "code" {
  par(text(font: "DejaVu Sans Mono", size: 0.78em, item.text))
} else if item.kind == "inputs" {
  par(text(0.88em, grey, item.text))
} else {
  par(item.text)
}

#let section(part) = heading(part.heading) + part.blocks.map(shown).join()
#let boxed(tone, body) = block(width: 100%, fill: tones.at(tone), inset: 0.55em, radius: 2pt, body)
#let labelled(pairs, columns) = grid(
  columns: columns,
  gutter: 0.55em,
  ..pairs.map(((name, value)) => (text(grey, name), value)).flatten(),
)

// What may move to the second page, with the last to go first. With no other answer, the design table stays.
#let staying = if data.findings == () { calc.min(1, data.answer.len()) } else { 0 }
#let assumptions = ("Assumptions", heading[Assumptions] + list(..data.assumptions))
#let parts = data.answer.map(part => (part.heading, section(part)))
#let movable = parts.slice(staying) + (assumptions,)

#let first-page(kept, plot-height) = {
  grid(
    columns: (1fr, auto),
    align: horizon,
    gutter: 1em,
    text(1.6em, strong(data.title)),
    if data.logo != none { image(data.logo, width: 45mm, height: 12mm, fit: "contain", alt: "Logo") },
  )
  labelled(data.about, (auto, 1fr, auto, 1fr))
  par(data.subject)
  for sentence in data.unmet { boxed("bad", strong(sentence)) }
  boxed(data.tone, par(strong(data.verdict.at(0))) + list(..data.verdict.slice(1)))
  if data.plot != none { image(data.plot.file, width: 100%, height: plot-height, fit: "contain", alt: data.plot.text) }
  data.findings.map(section).join()
  for (_, part) in parts.slice(0, staying) + movable.slice(0, kept) { part }
  if kept < movable.len() {
    par(emph[On the next page, and signed for here: #movable.slice(kept).map(part => part.at(0)).join("; ").])
  }
  let repeat = if data.command == "" { () } else { (("To repeat it", data.command),) }
  block(above: 1em, text(0.88em, labelled((("Input", data.origin),) + repeat, (auto, 1fr))))
}

#let signatures = grid(
  columns: (1fr, 1fr),
  column-gutter: 10mm,
  inset: (top: 3pt),
  stroke: (top: 0.6pt),
  text(9pt)[Prepared by, and date], text(9pt)[Checked by, and date],
)

// The first page is measured, so it is whole with any fonts: parts move on, and then the type gets smaller.
#context {
  let width = page.width - 32mm
  let room = page.height - 29mm - 17mm
  let height-of(size, kept, plot) = measure(block(width: width, text(size, first-page(kept, plot)))).height
  let tries = (
    ((9.5pt, movable.len(), 70mm),)
      + range(movable.len(), -1, step: -1).map(kept => (8.5pt, kept, 60mm))
      + range(16, 3, step: -1).map(halves => (halves * 0.5pt, 0, 45mm))
  )
  let (size, kept, plot) = tries.last()
  for each in tries {
    if height-of(..each) <= room {
      (size, kept, plot) = each
      break
    }
  }
  let spare = calc.max(room - height-of(size, kept, plot), 0mm)
  block(width: width, height: page.height - 29mm, {
    text(size, first-page(kept, calc.min(plot + spare, 102mm)))
    place(bottom, signatures)
  })
  pagebreak()
  for (_, part) in movable.slice(kept) { part }
}

#data.body.map(section).join()
#block(above: 2em, sticky: true, text(1.4em, strong[Appendix, for a statistician]))
#data.appendix.map(section).join()
