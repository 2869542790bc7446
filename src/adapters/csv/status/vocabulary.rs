//! The words by which exports and people say whether a row is paid.

use std::collections::HashMap;
use std::sync::LazyLock;

use crate::adapters::csv::words::{self, WordList};

/// What a word says of its row.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Class {
    Active,
    Paid,
    /// A subscription that goes on, though in a state of its own.
    Running,
    /// Paid for, as far as the word tells.
    Good,
    PartlyRefunded,
    /// The payment may yet come.
    Pending,
    Disputed,
    Refunded,
    Cancelled,
    Unpaid,
    /// Over, for any other reason.
    Lapsed,
    /// It shows that its column is about something else.
    OffTopic,
}

impl Class {
    pub fn earns(self) -> bool {
        matches!(
            self,
            Self::Active | Self::Paid | Self::Running | Self::Good | Self::PartlyRefunded
        )
    }

    pub fn ends(self) -> bool {
        matches!(self, Self::Refunded | Self::Cancelled | Self::Unpaid | Self::Lapsed)
    }

    /// Whether the word can only be about money.
    pub fn is_about_money(self) -> bool {
        matches!(self, Self::Paid | Self::PartlyRefunded | Self::Refunded | Self::Unpaid)
    }
}

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub struct Term {
    /// As the table spells it. It is stored as the state of a row that does not earn.
    pub word: &'static str,
    pub class: Class,
    /// Whether it shows by itself that its column is about payment. `pending` does not.
    pub is_telling: bool,
}

pub const PAID: Term = Term { word: "paid", class: Class::Paid, is_telling: true };
pub const UNPAID: Term = Term { word: "unpaid", class: Class::Unpaid, is_telling: true };
pub const INACTIVE: Term = Term { word: "inactive", class: Class::Lapsed, is_telling: true };
pub const REFUNDED: Term = Term { word: "refunded", class: Class::Refunded, is_telling: true };
pub const CHARGEBACK: Term = Term { word: "chargeback", class: Class::Refunded, is_telling: true };
pub const NOT_ENDED: Term = Term { word: "valid", class: Class::Good, is_telling: false };
pub const OVERDUE: Term = Term { word: "overdue", class: Class::Pending, is_telling: false };
pub const DISPUTED: Term = Term { word: "disputed", class: Class::Disputed, is_telling: true };

/// Each class with its telling words, and then those that other columns use too.
const TABLE: [(Class, &str, &str); 12] = [
    (
        Class::Active,
        "active, enabled, aktiv, actif, activo, activa, attivo, attiva, ativo, ativa, actief, \
         aktywny, aktywna, aktivní, aktiivinen, aktif, aktív, activ, активен, активна, активный, \
         активний, 有効, 有效, 활성",
        "",
    ),
    (
        Class::Paid,
        "paid, bezahlt, gezahlt, payé, payée, réglé, pagado, pagada, pagato, pagata, pago, paga, \
         betaald, betald, betalt, maksettu, opłacone, opłacony, zapłacono, zaplaceno, ödendi, \
         fizetve, plătit, lunas, оплачен, оплачено, оплачена, сплачено, 支払済, 支払済み, \
         支払い済み, 入金済, 已支付, 已付款, 결제완료, مدفوع, שולם",
        "",
    ),
    (
        Class::Running,
        "trialing, trialling, in trial, on trial, free trial, past due, pending cancel, \
         pending cancellation, non renewing, cancelling, canceling, active renewing",
        "trial, current, renewed, subscribed, grace, grace period, lifetime",
    ),
    (
        Class::Good,
        "paid in full, comped, complimentary, succeeded",
        "success, successful, collected, captured, settled, authorized, authorised, \
         complete, completed, processing, processed, confirmed, approved, accepted, valid, ok, \
         fulfilled, shipped, delivered, attending, checked in, registered, member, free, comp, \
         gift, gifted, abgeschlossen, bestätigt, in bearbeitung, gültig, terminée, confirmé, \
         en cours, completado, confirmado, aprobado, procesando, completato, confermato, \
         concluído, aprovado, voltooid, выполнен, завершен, 完了, 已完成",
    ),
    (
        Class::PartlyRefunded,
        "partially refunded, partly refunded, partial refund, teilweise erstattet, \
         teilweise zurückerstattet, partiellement remboursé, parcialmente reembolsado, \
         reembolsado parcialmente, parzialmente rimborsato, gedeeltelijk terugbetaald",
        "",
    ),
    (
        Class::Pending,
        "pending payment, payment pending, awaiting payment, partially paid, uncaptured, \
         requires capture, zahlung ausstehend, en attente de paiement, pendiente de pago, \
         in attesa di pagamento, aguardando pagamento, ожидает оплаты, 待支付, 入金待ち",
        "pending, on hold, overdue, due, ausstehend, offen, wartend, en attente, \
         pendiente, en espera, in attesa, in sospeso, pendente, in afwachting, oczekujące, \
         в ожидании, 保留",
    ),
    (Class::Disputed, "disputed, dispute, in dispute", ""),
    (
        Class::Refunded,
        "refunded, refund, full refund, reversed, chargeback, charged back, chargebacked, \
         dispute lost, erstattet, rückerstattet, zurückerstattet, erstattung, rückerstattung, \
         zurückgezahlt, remboursé, remboursée, remboursement, reembolsado, reembolsada, reembolso, \
         devuelto, estornado, devolvido, rimborsato, rimborsata, rimborso, terugbetaald, \
         återbetald, refunderet, refundert, hyvitetty, palautettu, zwrócone, zwrócony, zwrot, \
         vráceno, iade, iade edildi, visszatérítve, rambursat, dikembalikan, возврат, возвращен, \
         возвращено, повернено, 返金, 返金済, 返金済み, 已退款, 退款, 환불, 환불됨, 환불완료, مسترد",
        "",
    ),
    (
        Class::Cancelled,
        "cancelled, canceled, cancellation, cancelation, revoked, terminated, voided, void, \
         storniert, storno, gekündigt, kündigung, widerrufen, annulé, annulée, annulation, résilié, \
         résiliée, résiliation, cancelado, cancelada, cancelación, cancelamento, anulado, anulada, \
         annullato, annullata, cancellato, disdetto, geannuleerd, opgezegd, avbruten, uppsagd, \
         annulleret, opsagt, kansellert, peruttu, peruutettu, anulowane, anulowany, anulowano, \
         zrušeno, iptal, iptal edildi, lemondva, anulat, dibatalkan, отменен, отменена, отменено, \
         скасовано, キャンセル, キャンセル済み, 解約, 解約済み, 退会, 已取消, 取消, 취소, 취소됨, \
         해지, ملغى, בוטל",
        "cancel, deleted, removed, withdrawn, ausgetreten",
    ),
    (
        Class::Unpaid,
        "unpaid, payment failed, failed payment, payment declined, card declined, uncollectible, \
         incomplete expired, requires payment method, requires action, requires confirmation, \
         checkout draft, unbezahlt, impayé, impayée, impagado, insoluto, onbetaald, obetald, \
         ubetalt, maksamaton, nieopłacone, ödenmedi, 未払い, 未支付, 未付款, 미결제",
        "",
    ),
    (
        Class::Lapsed,
        "expired, failed, inactive, disabled, deactivated, lapsed, ended, former, churned, paused, \
         suspended, blocked, banned, denied, fraud, fraudulent, dropped, errored, abgelaufen, \
         fehlgeschlagen, inaktiv, beendet, gesperrt, pausiert, ehemalig, expiré, expirée, échoué, \
         échouée, échec, inactif, suspendu, vencido, vencida, caducado, expirado, fallido, fallida, \
         inactivo, inactiva, suspendido, baja, scaduto, scaduta, fallito, inattivo, sospeso, \
         falhou, inativo, inativa, verlopen, mislukt, inactief, utgången, misslyckad, udløbet, \
         utløpt, epäonnistui, wygasły, nieudane, nieaktywny, neaktivní, başarısız, pasif, истек, \
         истекла, неактивен, 失敗, 期限切れ, 無効, 失败, 已过期, 실패, 만료",
        "declined, rejected, refused, error, failure, abandoned, returned, not attending, incomplete, \
         abgelehnt, refusé, refusée, rechazado, rechazada, rifiutato, recusado, geweigerd, \
         odrzucone, отклонен, ошибка",
    ),
    (
        Class::OffTopic,
        "",
        "passed, sent, bounced, opened, clicked, published, online, offline, verified, unverified, \
         cleaned, employed, retired, student, married, single",
    ),
];

/// Words that add nothing to a status, as in `Declined patron`, `wc-refunded` or `is_active`.
static FILLERS: WordList = WordList::new(
    "is was has fully wc patron member membership subscriber subscription customer user account \
     access order payment purchase charge ticket plan by admin seller buyer ist zahlung abo bestellung mitglied paiement \
     commande pedido",
);
static NEGATIONS: WordList = WordList::new("not never non nicht no não niet ej ikke nie не");
static YES: WordList = WordList::new(
    "1 yes y true t x ja j wahr oui vrai sí sim sì vero verdadero verdadeiro tak ano evet kyllä igen da да так истина はい 是 예",
);
static NO: WordList = WordList::new(
    "0 no n false f nein falsch non faux não falso nee nej nei nie ne hayır ei nem nu нет ні ложь いいえ 否 아니오",
);

static TERMS: LazyLock<HashMap<String, Term>> =
    LazyLock::new(|| terms().map(|term| (words::key(term.word), term)).collect());

pub fn terms() -> impl Iterator<Item = Term> {
    TABLE.into_iter().flat_map(|(class, telling, others)| {
        [(telling, true), (others, false)].into_iter().flat_map(move |(list, is_telling)| {
            let words = list.split(", ").filter(|word| !word.is_empty());
            words.map(move |word| Term { word, class, is_telling })
        })
    })
}

/// The term that some words, from [`words::split`], make up.
pub fn term(words: &[String]) -> Option<Term> {
    if let Some(term) = TERMS.get(&words.concat()) {
        return Some(*term);
    }
    let bare: Vec<_> = words.iter().map(String::as_str).filter(|word| !FILLERS.has(word)).collect();
    TERMS.get(&bare.concat()).copied().or_else(|| {
        let (_, negated) = bare.split_first().filter(|(first, _)| NEGATIONS.has(first))?;
        match TERMS.get(&negated.concat())?.class {
            Class::Paid => Some(UNPAID),
            Class::Active => Some(INACTIVE),
            Class::Refunded | Class::Cancelled | Class::Disputed => Some(NOT_ENDED),
            _ => None,
        }
    })
}

pub fn yes_or_no(cell: &str) -> Option<bool> {
    match cell.trim_end_matches('\u{fe0f}') {
        "✓" | "✔" | "✅" | "☑" | "1.0" => Some(true),
        "✗" | "✘" | "❌" | "☐" | "0.0" => Some(false),
        cell => {
            let key = words::key(cell);
            YES.has(&key).then_some(true).or_else(|| NO.has(&key).then_some(false))
        }
    }
}
