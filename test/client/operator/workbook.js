import { strToU8, zipSync } from 'fflate';

const OFFICE = 'http://schemas.openxmlformats.org/officeDocument/2006/relationships';
const MAIN = 'xmlns="http://schemas.openxmlformats.org/spreadsheetml/2006/main"';

/** An .xlsx file of these sheets. A cell is a text, or a number given as `{ raw }`: the digits that are stored. */
export function workbook(sheets) {
  const each = (make) => Object.entries(sheets).map(([name, rows], index) => make(index + 1, name, rows));
  const listed = each((n, name) => `<sheet name="${name}" sheetId="${n}" r:id="r${n}"/>`);
  const links = each(
    (n) => `<Relationship Id="r${n}" Type="${OFFICE}/worksheet" Target="worksheets/sheet${n}.xml"/>`,
  );
  const parts = [
    [
      'xl/workbook.xml',
      `<workbook ${MAIN} xmlns:r="${OFFICE}"><sheets>${listed.join('')}</sheets></workbook>`,
    ],
    ['xl/_rels/workbook.xml.rels', `<Relationships>${links.join('')}</Relationships>`],
    ...each((n, _, rows) => [
      `xl/worksheets/sheet${n}.xml`,
      `<worksheet ${MAIN}><sheetData>${rows.map(rowXml).join('')}</sheetData></worksheet>`,
    ]),
  ];
  return zipSync(Object.fromEntries(parts.map(([path, xml]) => [path, strToU8(xml)])));
}

function rowXml(cells, index) {
  const xml = cells.map((cell, place) => {
    const at = `r="${'ABCDEFGH'[place]}${index + 1}"`;
    return typeof cell === 'string'
      ? `<c ${at} t="inlineStr"><is><t>${cell}</t></is></c>`
      : `<c ${at}><v>${cell.raw}</v></c>`;
  });
  return `<row r="${index + 1}">${xml.join('')}</row>`;
}
